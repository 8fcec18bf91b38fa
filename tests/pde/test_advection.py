import numpy as np
import pytest

import surfexplore as se

BELL = "exp(-6 ((x - 1)^2 + y^2 + z^2))"
BELLS = "exp(-20 ((x - 4/3)^2 + y^2) - 30 z^2) + exp(-20 ((x + 4/3)^2 + y^2) - 30 z^2)"
OVER_THE_POLES = ("-z", 0, "x")


def knot(x, y, z):
    r = np.hypot(x, y)
    return np.column_stack([2 * z * x / r - 3 * y, 2 * z * y / r + 3 * x, 2 - 2 * r])


def error(simulation, exact):
    return np.linalg.norm(simulation.fields["q"] - exact) / np.linalg.norm(exact)


@pytest.mark.slow
@pytest.mark.parametrize("paper", [{}, {"phs": 3, "eps": 0.2, "n_perp": 14, "stencil_size": 84}])
def test_a_gaussian_returns_on_4096_nodes(paper):
    ops = se.Operators(se.shapes.sphere(n=4096), degree=5, **paper)
    simulation = se.advection(ops, BELL, OVER_THE_POLES)
    start = simulation.fields["q"]
    assert error(simulation.run(2 * np.pi), start) < 3e-5


def test_every_form_of_velocity_turns_the_bell_the_right_way(sphere):
    x, y, z = sphere.surface.points.T
    array = np.column_stack([-z, 0 * z, x])
    exact = np.exp(-6 * (x**2 + y**2 + (z - 1) ** 2))
    for velocity in (OVER_THE_POLES, "(-z, 0, max(x, -2))", array, lambda points: array):
        assert error(se.advection(sphere, BELL, velocity).run(np.pi / 2), exact) < 5e-3


def test_a_flow_from_rest_that_reverses_brings_the_tracer_back(sphere):
    simulation = se.advection(sphere, BELL, ("-z sin(t)", 0, "x sin(t)"), tolerance=1e-5)
    start = simulation.fields["q"]
    assert error(simulation.run(np.pi), start) > 1
    assert error(simulation.run(2 * np.pi), start) < 0.01


@pytest.mark.parametrize(
    ("shape", "count", "degree"),
    [
        ("sphere", 600, 4),
        ("sphere", 600, 2),
        pytest.param("torus", 700, 3, marks=pytest.mark.slow),
        pytest.param("sphere", 2000, 5, marks=pytest.mark.slow),
        pytest.param("torus", 2000, 4, marks=pytest.mark.slow),
    ],
)
def test_ten_periods_show_no_growth(shape, count, degree):
    ops = se.Operators(se.shapes.NAMED[shape](n=count), degree=degree)
    bell, velocity = (BELL, OVER_THE_POLES) if shape == "sphere" else (BELLS, knot)
    simulation = se.advection(ops, f"{bell} + 0.01 noise", velocity, tolerance=1e-4)
    start = simulation.fields["q"]
    end = simulation.run(20 * np.pi).fields["q"]
    assert ops.area_weights @ end**2 < ops.area_weights @ start**2
    assert np.abs(end).max() < 1.05 * start.max()


@pytest.mark.parametrize(("shape", "velocity"), [("sphere", OVER_THE_POLES), ("torus", knot)])
def test_hyperviscosity_moves_the_dense_spectrum_left(shape, velocity):
    simulation = se.advection(se.Operators(se.shapes.NAMED[shape](n=600)), 1, velocity)
    before, after = (
        np.linalg.eigvals(simulation.matrix(hyperviscosity=on).toarray()) for on in (False, True)
    )
    assert before.real.max() > 0.01
    assert after.real.max() < 1e-4
    assert after.real.min() == pytest.approx(
        -simulation.hyperviscosity * abs(before).max(), rel=0.1
    )


def test_without_hyperviscosity_growth_stops_the_run():
    ops = se.Operators(se.shapes.torus(n=600))
    simulation = se.advection(ops, "noise", knot, hyperviscosity=0, tolerance=1e-3)
    with pytest.raises(se.SimulationError, match="hyperviscosity"):
        simulation.run(500)
    assert np.abs(simulation.fields["q"]).max() < 20


def test_uneven_nodes_get_local_hyperviscosity():
    points = se.shapes.sphere(n=700).points + np.array([0, 0.55, 0])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    simulation = se.advection(se.Operators(se.Surface(points, points)), "x", ("-y", "x", 0))
    assert np.linalg.eigvals(simulation.matrix().toarray()).real.max() < 5e-3
    assert error(simulation.run(np.pi / 2), points[:, 1]) < 1e-2


def test_transport_along_a_rim_and_a_curve(hemisphere):
    for ops in (hemisphere, se.Operators(se.shapes.circle(n=100))):
        velocity = ("-y", "x", 0)[: ops.surface.dim]
        assert (
            error(se.advection(ops, "x", velocity).run(np.pi / 2), ops.surface.points[:, 1]) < 1e-3
        )


def test_a_velocity_off_the_surface_is_projected_with_a_warning(sphere):
    with pytest.warns(se.SurfexploreWarning, match="not tangent"):
        tilted = se.advection(sphere, BELL, ("x - z", "y", "x + z"))
    exact = se.advection(sphere, BELL, OVER_THE_POLES).run(0.5).fields["q"]
    assert error(tilted.run(0.5), exact) < 1e-6


def test_no_velocity_moves_nothing_and_bad_ones_are_refused(small):
    assert error(se.advection(small, "z", (0, 0, 0)).run(5), small.surface.points[:, 2]) == 0
    for velocity in (("x", "y"), np.ones(150), "x", 1.0):
        with pytest.raises(se.InputError, match="velocity"):
            se.advection(small, 1, velocity)
    with pytest.raises(se.InputError, match="negative"):
        se.advection(small, 1, OVER_THE_POLES, hyperviscosity=-1)
