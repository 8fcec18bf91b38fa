"""Sparse LU, set up for matrices whose pattern is nearly symmetric."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import splu

from surfexplore.errors import ConvergenceError
from surfexplore.runtime.memory import require_memory
from surfexplore.runtime.progress import checkpoint


def factor_bytes(matrix: sparray) -> float:
    """An estimate of the factors' size: on a surface, fill grows with the logarithm of N."""
    size = matrix.shape[0]
    return 12.0 * min(size**2, matrix.nnz * max(1.5 * np.log2(size**2 / max(matrix.nnz, 1)), 2))


def factorize(matrix: sparray) -> Any:
    """SciPy's SuperLU object for `matrix`: use its `solve`."""
    checkpoint()
    work = f"Factoring a matrix of {matrix.shape[0]:,} rows"
    require_memory(factor_bytes(matrix), work, "Use fewer points (a larger h) or a lower degree.")
    try:
        return splu(
            csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise ConvergenceError(
            f"{work} failed ({error}). Check the operator with stability(), and use stabilized()."
        ) from None
