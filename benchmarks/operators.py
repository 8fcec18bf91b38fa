"""Building the Laplacian, against pycompadre and against the same method in batched NumPy."""

from collections.abc import Callable, Iterator

import surfexplore as se
from benchmarks import peers
from benchmarks.table import DATA, Row, best_time

FILES = {"md10000.mat": "sphere", "tooth11930.mat": "tooth"}


def time_and_error(problem: peers.Problem, build: Callable[[], peers.Apply]) -> tuple[float, float]:
    error = problem.error(build())  # also the warm-up
    return best_time(build, repeats=5, budget=3.0), error


def _compare(name: str, problem: peers.Problem, degree: int) -> Row:
    ours, error = time_and_error(problem, lambda: peers.surfexplore(problem, degree))
    theirs, their_error = time_and_error(problem, lambda: peers.pycompadre(problem, degree))
    plain = best_time(lambda: peers.batched_numpy(problem, degree), budget=3.0)
    return Row(
        f"Laplacian on {name}, l = {degree}",
        f"{ours:.3g} s, error {error:.1e}; {theirs / ours:.1f}× pycompadre (error "
        f"{their_error:.1e}); {plain / ours:.1f}× NumPy",
        "1× with a smaller error; 5×",
        ours <= theirs and error < their_error and 5 * ours <= plain,
    )


def measure() -> Iterator[Row]:
    for name, shape in FILES.items():
        problem = peers.Problem(shape, se.load(DATA / name))
        for degree in (2, 4, 6):
            yield _compare(name, problem, degree)
