"""NumPy and MATLAB files."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import surfexplore as se


@pytest.fixture(scope="module")
def ring():
    return se.shapes.torus(n=400)


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = array.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("kind", ["v5", "struct", "v7.3", "npz"])
def test_points_normals_and_faces_counted_from_one(tmp_path, ring, kind):
    arrays = {"V": ring.points, "nrml": ring.normals, "tri": ring.faces + 1.0, "w": np.ones(400)}
    path = tmp_path / ("a.npz" if kind == "npz" else "a.mat")
    if kind == "npz":
        np.savez(path, **arrays)
    elif kind == "v7.3":
        save_v73(path, **arrays)
    else:
        savemat(path, {"mesh": arrays} if kind == "struct" else arrays, do_compression=True)
    surface = se.load(path)
    np.testing.assert_array_equal(surface.points, ring.points)
    np.testing.assert_array_equal(surface.faces, ring.faces)
    np.testing.assert_allclose(surface.normals, ring.normals, atol=1e-14)


def test_other_layouts_of_the_points(tmp_path, ring):
    np.save(tmp_path / "a.npy", ring.points.T)
    np.savez(tmp_path / "b.npz", **dict(zip("XYZ", ring.points.T.reshape(3, 20, 20), strict=True)))
    np.save(tmp_path / "c.npy", np.rec.fromarrays(ring.points.T[::-1], names="z,y,x"))
    np.savez(tmp_path / "d.npz", ring.normals, ring.points)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(se.load(path).points, ring.points)


def test_points_stacked_on_their_normals_and_beside_colours(tmp_path, ring):
    np.save(tmp_path / "a.npy", [ring.points, ring.normals])
    np.savez(tmp_path / "a.npz", scan=ring.points, colors=abs(ring.normals))
    for name in ("a.npy", "a.npz"):
        np.testing.assert_array_equal(se.load(tmp_path / name).points, ring.points)


def test_two_clouds_need_the_option_variable(tmp_path, ring):
    np.savez(tmp_path / "a.npz", before=ring.points, after=2 * ring.points)
    with pytest.raises(se.InputError, match=r"before, after .* variable"):
        se.load(tmp_path / "a.npz")
    assert se.load(tmp_path / "a.npz", variable="after").h == pytest.approx(2 * ring.h)


class Marker:
    """Unpickling it would create a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, ring):
    objects = np.array([Marker(tmp_path / "touched")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", points=ring.points, extra=objects)
    with pytest.raises(se.InputError, match="pickled"):
        se.load(tmp_path / "a.npy")
    assert len(se.load(tmp_path / "b.npz")) == 400
    assert not (tmp_path / "touched").exists()


def test_small_files_that_unpack_to_huge_arrays(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 3)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("p.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("x", (3, 10**10), "f8", chunks=(3, 1000), compression="gzip")
    for path in tmp_path.iterdir():
        with pytest.raises(se.TooLargeError, match="unpacks"):
            se.load(path)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_a_cut_file_is_refused(tmp_path, ring, name):
    path = tmp_path / name
    np.save(path, ring.points) if name == "a.npy" else se.save(path, ring)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(se.InputError, match="cut short"):
        se.load(path)
