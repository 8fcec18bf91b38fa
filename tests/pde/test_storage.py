import json
from pathlib import Path

import numpy as np
import pytest

import surfexplore as se

# Written by version 1 of the format. Never replace it: what users have saved must always open.
VERSION_1 = Path(__file__).with_name("saved_version_1.npz")


def bare_cloud():
    points = np.random.default_rng(0).normal(size=(500, 3))
    points *= [1, 0.8, 0.6] / np.linalg.norm(points, axis=1, keepdims=True)
    return se.Operators(se.Surface(points), degree=3).stabilized()


CASES = {
    "turing": (lambda closed, _: se.turing(closed), 20, {}),
    "sbdf2": (lambda closed, _: se.turing(closed), 0.2, {"dt": 0.02, "method": "sbdf2"}),
    "implicit": (
        lambda closed, _: se.heat(closed, "z", diffusion="1 + u^2", tolerance=1e-3),
        0.1,
        {"method": "implicit"},
    ),
    "arrays": (lambda closed, _: se.heat(closed, 0, lambda x: x, diffusion=2), 0.5, {}),
    "advection": (lambda closed, _: se.advection(closed, "x", ("-y", "x", 0)), 0.5, {}),
    "rim": (lambda _, open_: se.heat(open_, "z", "u"), 0.02, {}),
    "held": (lambda _, open_: se.heat(open_, 0, boundary="dirichlet", values="x t"), 0.1, {}),
    "cloud": (lambda *_: se.turing(bare_cloud()), 5, {}),
    "curve": (lambda *_: se.turing(se.Operators(se.shapes.circle(n=80)), "stripes"), 5, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_gives_the_same_bits(case, small, hemisphere, tmp_path):
    start, until, options = CASES[case]
    simulation = start(small, hemisphere).run(until, **options)
    simulation.save(tmp_path / "run")
    resumed = se.Simulation.load(tmp_path / "run")
    assert (type(resumed), resumed.t) == (type(simulation), until)
    for one in (simulation, resumed):
        one.run(2 * until, **options)
    for name, values in simulation.fields.items():
        assert np.array_equal(values, resumed.fields[name])


def test_version_1_still_opens():
    """Saved at t = 0.25 from u = xy, v = 2xy, with diffusion k, reactions (v, −u), on a sphere."""
    simulation = se.Simulation.load(VERSION_1)
    assert (simulation.t, simulation.parameters) == (0.25, {"k": 0.5})
    x, y, _ = simulation.surface.points.T
    exact = np.exp(-3) * (np.cos(1) + 2 * np.sin(1)) * x * y
    assert simulation.run(1).fields["u"] == pytest.approx(exact, abs=1e-4)


def test_a_function_of_the_state_cannot_be_saved_and_nothing_is_lost(small, tmp_path):
    path = tmp_path / "run.npz"
    path.write_text("earlier")
    with pytest.raises(se.InputError, match="as a formula"):
        se.heat(small, 1, lambda u: -u).save(path)
    assert path.read_text() == "earlier"


def altered(tmp_path, **changes):
    with np.load(VERSION_1) as archive:
        arrays = {**archive, **changes}
    np.savez(tmp_path / "altered.npz", **{k: v for k, v in arrays.items() if v is not None})
    return tmp_path / "altered.npz"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surfexplore_simulation": 2}, "newer"),
        ({"surfexplore_simulation": None}, "no simulation"),
        ({"header": "{"}, "damaged"),
        ({"points": None}, "damaged"),
        ({"points": np.array([print], dtype=object)}, "damaged"),
        ({"field/u": np.zeros(3)}, "shape"),
        ({"rate": np.zeros(3)}, "damaged"),
    ],
)
def test_altered_files_are_refused(tmp_path, changes, words):
    with pytest.raises(se.InputError, match=words):
        se.Simulation.load(altered(tmp_path, **changes))


def test_a_formula_in_a_file_stays_text(tmp_path):
    with np.load(VERSION_1) as archive:
        header = json.loads(str(archive["header"]))
    header["equations"]["reactions"]["u"] = f"open({str(tmp_path / 'mark')!r}, 'w')"
    with pytest.raises(se.InputError, match="reaction of u"):
        se.Simulation.load(altered(tmp_path, header=json.dumps(header)))
    assert not (tmp_path / "mark").exists()


def test_missing_and_cut_files_are_refused(tmp_path):
    path, data = tmp_path / "run.npz", VERSION_1.read_bytes()
    with pytest.raises(se.InputError, match="Cannot read"):
        se.Simulation.load(path)
    for size in (0, 100, len(data) // 2, len(data) - 5):
        path.write_bytes(data[:size])
        with pytest.raises(se.InputError, match="damaged"):
            se.Simulation.load(path)
