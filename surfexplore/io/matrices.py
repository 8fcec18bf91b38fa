"""Write a sparse operator for SciPy or MATLAB."""

from pathlib import Path

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from surfexplore.errors import InputError
from surfexplore.io.atomic import atomic_path
from surfexplore.runtime.arrays import Floats, Indices

_EXTENSIONS = (".npz", ".mat", ".mtx")


def require_matrix_path(path: Path) -> None:
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(
            f"Cannot write a matrix to {path}. End the name in .npz for SciPy, .mat for MATLAB "
            "or .mtx for Matrix Market."
        )


def save_matrix(path: Path, matrix: csr_array, points: Floats, nodes: Indices) -> None:
    """NPZ and MAT also hold each row's point, and its node number on the surface."""
    from scipy.io import mmwrite, savemat

    require_matrix_path(path)
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        if path.suffix.lower() == ".mtx":
            mmwrite(stream, matrix, precision=17)
        elif path.suffix.lower() == ".mat":
            contents = {"L": csc_matrix(matrix), "x": points, "nodes": nodes + 1.0}
            savemat(stream, contents, oned_as="column")
        else:  # the layout that scipy.sparse.load_npz reads
            np.savez_compressed(
                stream,
                format=b"csr",
                shape=matrix.shape,
                data=matrix.data,
                indices=matrix.indices,
                indptr=matrix.indptr,
                _is_array=True,
                points=points,
                nodes=nodes,
            )
