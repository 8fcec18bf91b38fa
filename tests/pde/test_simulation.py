import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import surfexplore as se
from surfexplore.runtime.progress import Cancelled, cancellable


def same(first, second):
    fields = first.fields
    return first.t == second.t and all(np.array_equal(fields[n], second.fields[n]) for n in fields)


@pytest.mark.parametrize("dt", [None, 0.1, 0.07])
def test_a_run_ends_exactly_where_asked(small, dt):
    simulation = se.turing(small)
    assert simulation.run(0.3, dt) is simulation
    assert simulation.t == 0.3
    assert simulation.run(1.0, dt).run(1.0).t == 1.0
    assert dt != 0.1 or simulation.steps == 10


def test_single_steps_and_live_advances(small):
    simulation = se.heat(small, "z")
    assert simulation.step(0.01).t == 0.01
    assert 0.01 < simulation.step().t < 0.5
    assert simulation.advance(60, until=0.75).t == 0.75
    steps = simulation.steps
    assert simulation.advance(0).steps == steps + 1
    for _ in range(300):  # at rest, nothing but the cap on the step keeps t finite
        simulation.step()
    assert simulation.t < 100


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"until": -1}, "before the present"),
        ({"until": float("inf")}, "finite"),
        ({"until": 1, "dt": 0}, "above zero"),
        ({"until": 1, "dt": 1e-30}, "too small"),
        ({"until": 1, "method": "euler"}, "rk4"),
    ],
)
def test_bad_runs_are_refused(small, arguments, words):
    with pytest.raises(se.InputError, match=words):
        se.turing(small).run(**arguments)


def test_fields_cannot_be_changed_behind_the_simulation(small):
    start = np.ones(150)
    simulation = se.heat(small, start)
    start[:] = 5
    with pytest.raises(ValueError, match="read-only"):
        simulation.fields["u"][0] = 3
    with pytest.raises(se.InputError, match="set_field"):
        simulation.fields["u"] = start
    assert simulation.run(0.1).fields["u"] == pytest.approx(1)


def test_fields_and_parameters_change_a_running_simulation(small):
    simulation = se.reaction_diffusion(small, {"u": 1}, 1, {"u": "k u"}, parameters={"k": 1})
    simulation.run(1).set_parameters(k=-2).set_field("u", "3 u").run(2)
    assert simulation.fields["u"] == pytest.approx(3 / np.e, rel=1e-3)
    with pytest.raises(se.InputError, match="There are: k"):
        simulation.set_parameters(q=1)
    with pytest.raises(se.InputError, match="finite"):
        simulation.set_field("u", "log(z)")


def test_transfer_keeps_time_pattern_and_array_coefficients(sphere):
    z = sphere.surface.points[:, 2]
    other = se.Operators(se.shapes.sphere(n=1300), degree=3)
    moved = se.heat(sphere, 0, 2 * z).run(0.5).transferred(other)
    assert moved.t == 0.5
    exact = (1 - np.exp(-2)) * other.surface.points[:, 2]
    assert np.abs(moved.run(1).fields["u"] - exact).max() < 1e-4
    far = se.Surface(sphere.surface.points + 9, sphere.surface.normals)
    with pytest.raises(se.InputError, match="another surface"):
        moved.transferred(se.Operators(far))


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, Cancelled])
def test_an_interrupt_within_a_step_leaves_a_state_that_runs_on(small, interruption):
    calls = []

    def reaction(u):
        calls.append(1)
        if len(calls) == 40:
            raise interruption
        return u - u**3

    def start():
        return se.reaction_diffusion(small, {"u": "z"}, 0.1, {"u": reaction})

    simulation = start()
    with pytest.raises(interruption):
        simulation.run(5)
    assert 0 < simulation.t < 5
    assert same(simulation.run(5), start().run(5))


def test_stale_work_stops_and_progress_is_reported(small):
    simulation, seen = se.turing(small), []
    with cancellable(lambda: len(seen) >= 5), pytest.raises(Cancelled):
        simulation.run(1e9, progress=seen.append)
    assert simulation.steps == 5
    simulation.run(20, progress=seen.append)
    assert seen[5:] == sorted(seen[5:])
    assert seen[-1] == 1


def test_threads_step_their_own_simulations_on_shared_operators():
    ops = se.Operators(se.shapes.sphere(n=600))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda seed: se.turing(ops, seed=seed).run(30), [1, 2, 1, 2]))
    assert same(results[0], results[2])
    assert same(results[1], se.turing(ops, seed=2).run(30))
    assert not same(results[0], results[1])


def test_another_thread_may_paint_during_a_run(small):
    simulation = se.reaction_diffusion(small, {"u": 0, "clock": 0}, 0, {"clock": 1})
    runner = threading.Thread(target=simulation.run, args=(1, 1e-3))
    runner.start()
    for _ in range(20):
        simulation.set_field("u", "u + 1")
    runner.join()
    assert simulation.fields["u"] == pytest.approx(20)
    assert simulation.fields["clock"] == pytest.approx(1)


def test_copies_go_on_alike(small):
    simulation = se.turing(small).run(5, method="implicit")
    copies = copy.deepcopy(simulation), pickle.loads(pickle.dumps(simulation))
    simulation.run(9)
    assert all(same(simulation, other.run(9)) for other in copies)


def test_too_long_a_step_stops_while_the_state_is_still_good(sphere):
    simulation = se.heat(sphere, "z")
    with pytest.raises(se.SimulationError, match=r"dt = 0.005 is too large for rk4.*Lower dt"):
        simulation.run(1, 0.005, "rk4")
    exact = np.exp(-2 * simulation.t) * sphere.surface.points[:, 2]
    assert np.abs(simulation.fields["u"] - exact).max() < 0.2
    assert np.abs(simulation.run(1).fields["u"]).max() == pytest.approx(np.exp(-2), rel=0.01)


@pytest.mark.parametrize(
    "options",
    [{}, {"dt": 0.01}, {"dt": 0.013}, {"method": "implicit"}, {"method": "implicit", "dt": 0.01}],
)
def test_equations_that_blow_up_say_so(small, options):
    simulation = se.reaction_diffusion(small, {"u": 1}, 0.01, {"u": "u^2"})
    with pytest.raises(se.SimulationError, match="equations themselves"):
        simulation.run(2, **options)
    assert simulation.t == pytest.approx(1, abs=0.15)
    assert np.isfinite(simulation.fields["u"]).all()


def test_leaving_a_functions_domain_says_so(small):
    simulation = se.reaction_diffusion(small, {"u": 1, "v": 0}, 0, {"u": -1, "v": "sqrt(u)"})
    with pytest.raises(se.SimulationError, match="not finite"):
        simulation.run(2)
    assert simulation.fields["v"] == pytest.approx(2 / 3, rel=1e-3)


def test_an_unstable_operator_is_named_before_and_when_it_blows_up(unstable):
    with pytest.warns(se.SurfexploreWarning, match="unstable"):
        simulation = se.reaction_diffusion(unstable, {"u": "z"}, 1, {"u": "-u"})
    with pytest.raises(se.SimulationError, match=r"Laplacian is unstable.*stabilized"):
        simulation.run(1)
    assert np.abs(simulation.fields["u"]).max() < 100


def test_honest_growth_is_not_mistaken_for_a_blow_up(small):
    u = se.reaction_diffusion(small, {"u": "2 + z"}, 1, {"u": "u"}).run(40).fields["u"]
    assert u == pytest.approx(2 * np.exp(40), rel=0.05)
