import numpy as np
import pytest

import surfexplore as se

# A spherical harmonic of degree 5, so no stencil here is exact for it: −Δ of it is 30 times it.
HARMONIC = "x^5 - 10 x^3 y^2 + 5 x y^4"


def harmonic(ops):
    x, y, _ = ops.surface.points.T
    return ((x + 1j * y) ** 5).real


@pytest.fixture(scope="module")
def two_spheres():
    points = se.shapes.sphere(n=500).points
    return se.Operators(se.Surface(np.vstack([points, points + 5]), np.vstack([points, points])))


@pytest.mark.parametrize(
    ("degree", "count", "order", "ceiling"), [(2, 2000, 1.7, 1e-3), (4, 800, 3.5, 1e-4)]
)
def test_poisson_and_heat_converge(degree, count, order, ceiling):
    errors = []
    for n in (count, 4 * count):
        ops = se.Operators(se.shapes.sphere(n=n), degree=degree)
        solved = se.poisson(ops, f"30 ({HARMONIC})")
        cooled = se.heat(ops, HARMONIC).run(0.02).fields["u"] * np.exp(30 * 0.02)
        errors.append([np.sqrt(np.mean((u - harmonic(ops)) ** 2)) for u in (solved, cooled)])
    assert (np.log2(np.divide(*errors)) > order).all()
    assert max(errors[1]) < ceiling


@pytest.mark.parametrize("until", [0.01, 3])
@pytest.mark.parametrize(
    "forcing",
    [
        "(6 cos(5t) - 5 sin(5t)) x y",
        lambda s: (6 * np.cos(5 * s.t) - 5 * np.sin(5 * s.t)) * s.x * s.y,
    ],
)
def test_default_heat_steps_add_no_error_of_their_own(sphere, forcing, until):
    x, y, _ = sphere.surface.points.T
    simulation = se.heat(sphere, "x y", forcing).run(until)
    assert np.abs(simulation.fields["u"] - np.cos(5 * until) * x * y).max() < 1e-8
    assert simulation.steps < 100


def test_forcing_may_use_the_field(sphere):
    u = se.heat(sphere, "z", "3u").run(1).fields["u"]
    assert np.abs(u - np.e * sphere.surface.points[:, 2]).max() < 1e-4


def test_heat_on_a_curve():
    ops = se.Operators(se.shapes.circle(n=200))
    u = se.heat(ops, "x y").run(0.5).fields["u"]
    assert np.abs(u - np.exp(-2) * ops.surface.points.prod(axis=1)).max() < 1e-7


def test_a_rim_has_no_flux_unless_it_is_held(hemisphere):
    x, _, z = hemisphere.surface.points.T
    insulated = se.heat(hemisphere, "z").run(4).fields["u"]
    assert insulated == pytest.approx(0.5, abs=2e-3)  # the mean of z
    assert se.heat(hemisphere, "x").run(0.5).fields["u"] == pytest.approx(x / np.e, abs=1e-3)
    held = se.heat(hemisphere, "z", boundary="dirichlet", values=0).run(0.5).fields["u"]
    assert held == pytest.approx(z / np.e, abs=1e-5)
    kept = se.heat(hemisphere, "1 + z", boundary="dirichlet").run(0.5).fields["u"]
    assert kept == pytest.approx(1 + z / np.e, abs=1e-5)


@pytest.mark.parametrize("method", [None, "rk4", "rkc", "implicit", "sbdf2"])
def test_held_values_may_change_in_time(hemisphere, method):
    x, _, z = hemisphere.surface.points.T
    simulation = se.heat(
        hemisphere, "x + z", fixed=z < 0.3, values="exp(-2t) (x + z)", tolerance=1e-5
    )
    u = simulation.run(0.2, method=method).fields["u"]
    assert u == pytest.approx(np.exp(-0.4) * (x + z), abs=2e-4)


def test_poisson_with_fixed_nodes_reads_values_only_there(sphere):
    x, y, z = sphere.surface.points.T
    fixed, exact = z < -0.2, x * y + 3
    for values in (np.where(fixed, exact, np.nan), exact[fixed], "x y + 3"):
        assert se.poisson(sphere, 6 * x * y, fixed, values) == pytest.approx(exact, abs=1e-9)
    assert se.poisson(sphere, 0, [5], 2) == pytest.approx(2)


def test_poisson_on_an_open_surface(hemisphere):
    x, _, z = hemisphere.surface.points.T
    held = se.poisson(hemisphere, "6 x z", hemisphere.surface.boundary)
    assert held == pytest.approx(x * z, abs=1e-8)
    even = z**2 - 1 / 3
    assert se.poisson(hemisphere, 2 * x + 6 * even) == pytest.approx(x + even, abs=2e-3)


def test_each_component_gets_its_own_constant(two_spheres):
    x, y, height = two_spheres.surface.normals.T
    z = x * y
    assert se.poisson(two_spheres, 6 * z) == pytest.approx(z, abs=1e-4)
    first = np.arange(1000) < 500
    u = se.poisson(two_spheres, 6 * z, first & (height > 0.8), z + 7)
    assert u == pytest.approx(z + 7 * first, abs=1e-4)
    assert se.heat(two_spheres, z + first).run(20).fields["u"] == pytest.approx(
        1.0 * first, abs=1e-4
    )


def test_a_net_source_is_removed_with_a_warning(sphere):
    with pytest.warns(se.SurfexploreWarning, match="mean 1.5"):
        u = se.poisson(sphere, "1.5 + 2z")
    assert u == pytest.approx(sphere.surface.points[:, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"f": np.ones(3)}, "150 nodes"),
        ({"f": 0, "values": 1}, "no node is fixed"),
        ({"f": 0, "fixed": np.ones(3, bool)}, "mask"),
        ({"f": 0, "fixed": [1], "values": np.full(150, np.nan)}, "NaN"),
    ],
)
def test_bad_poisson_problems_are_refused(small, arguments, words):
    with pytest.raises(se.InputError, match=words):
        se.poisson(small, **arguments)
