import numpy as np
import pytest
from scipy.io import loadmat

import surfexplore as se
from surfexplore.io.atomic import atomic_path


@pytest.fixture(scope="module")
def ring():
    return se.shapes.torus(n=300)


@pytest.mark.parametrize("extension", ["vtp", "ply", "npz", "mat", "csv"])
@pytest.mark.parametrize("kind", ["mesh", "cloud", "curve"])
def test_round_trip_in_full_precision(tmp_path, ring, extension, kind):
    surface = {
        "mesh": ring,
        "cloud": se.Surface(ring.points + 5e6, ring.normals),
        "curve": se.shapes.circle(40),
    }[kind]
    path = tmp_path / f"saved.{extension}"
    se.save(path, surface, {"height": surface.points[:, 0], "v": surface.normals})
    back = se.load(path)
    np.testing.assert_array_equal(back.points, surface.points)
    np.testing.assert_allclose(back.normals, surface.normals, atol=1e-15)
    if extension != "csv":
        np.testing.assert_array_equal(back.faces, surface.faces)


def test_other_programs_read_the_fields(tmp_path, ring):
    import pyvista

    u = ring.points[:, 0] / 3
    for extension in ("vtp", "npz", "mat", "csv", "ply"):
        se.save(tmp_path / f"a.{extension}", ring, {"u": u, 'α <"flow">': ring.normals})
    mesh, matlab = pyvista.read(tmp_path / "a.vtp"), loadmat(tmp_path / "a.mat")
    np.testing.assert_array_equal(mesh['α <"flow">'], ring.normals)
    np.testing.assert_array_equal(pyvista.read(tmp_path / "a.ply").regular_faces, ring.faces)
    assert matlab["faces"].min() == 1
    with np.load(tmp_path / "a.npz") as archive:
        table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, encoding="utf-8")
        for values in (mesh["u"], matlab["u"].ravel(), archive["u"], table[:, 6]):
            np.testing.assert_array_equal(values, u)
    np.testing.assert_array_equal(se.load(tmp_path / "a.ply", columns="u,y,z").points[:, 0], u)


def test_a_simulation_brings_its_fields(tmp_path, ring):
    se.save(tmp_path / "a.npz", se.heat(se.Operators(ring, 2), "z"))
    with np.load(tmp_path / "a.npz") as archive:
        np.testing.assert_array_equal(archive["u"], ring.points[:, 2])


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("a.xlsx", None, "vtp"),
        ("no/a.ply", None, "folder does not exist"),
        ("a.npz", {"u": [1, 2]}, "shape"),
        ("a.npz", {"points": np.zeros(300)}, "Rename"),
        ("a.mat", {"α": np.zeros(300), "alpha": np.zeros(300)}, "Rename"),
        ("a.csv", {"=1+1": np.zeros(300)}, "cannot name"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, ring, name, fields, words):
    with pytest.raises(se.InputError, match=words):
        se.save(tmp_path / name, ring, fields)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")

    def write():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_from_a_newer_version_is_refused(tmp_path, ring):
    np.savez(tmp_path / "a.npz", points=ring.points, surfexplore_surface=2)
    with pytest.raises(se.InputError, match="newer"):
        se.load(tmp_path / "a.npz")
