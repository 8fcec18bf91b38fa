"""The stability verdict, against dense eigenvalues."""

from collections.abc import Iterator

import numpy as np

import surfexplore as se
from benchmarks.table import DATA, Row, best_time


def _verdict_time(ops: se.Operators) -> float:
    if not se.stability(ops).stable:  # also builds the matrix
        raise SystemExit(f"The benchmark expected {ops} to be stable.")
    return best_time(lambda: se.stability(ops))


def measure() -> Iterator[Row]:
    femur = se.Operators(se.load(DATA / "femur.stl").normalized(), degree=4)
    sparse = _verdict_time(femur)
    matrix = femur.laplacian.toarray()
    dense = best_time(lambda: np.linalg.eigvals(matrix), repeats=1)
    yield Row(
        "Verdict on the femur, l = 4",
        f"{sparse:.3f} s; {dense / sparse:.0f}× dense eigenvalues ({dense:.1f} s)",
        "100×",
        dense >= 100 * sparse,
    )
    surfaces = {
        "md10000.mat": se.load(DATA / "md10000.mat"),
        "a torus of 10,000 points": se.shapes.torus(n=10_000),
        "tooth11930.mat": se.load(DATA / "tooth11930.mat"),
    }
    seconds = [_verdict_time(se.Operators(surface, degree=4)) for surface in surfaces.values()]
    yield Row(
        f"Verdict at l = 4 on {', '.join(surfaces)}",
        ", ".join(f"{time:.2f} s" for time in seconds),
        "about 1 s",
        max(seconds) <= 1.2,
    )
