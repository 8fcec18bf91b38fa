"""Turing patterns with the default stepper, against the paper's recipe on the same operator."""

import time

import numpy as np

import surfexplore as se
from benchmarks.table import DATA, Row, best_time

PAPER_STEP, SAMPLE = 0.02, 200


def _paper_time(ops: se.Operators, until: float) -> float:
    """SBDF2 with BiCGSTAB and ILU(0), extrapolated from steps after its set-up."""
    simulation = se.turing(ops).run(10 * PAPER_STEP, PAPER_STEP, "sbdf2")
    start = time.perf_counter()
    simulation.run((10 + SAMPLE) * PAPER_STEP, PAPER_STEP, "sbdf2", progress=False)
    return (time.perf_counter() - start) / SAMPLE * until / PAPER_STEP


def _on_the_torus() -> list[Row]:
    ops = se.Operators(se.shapes.torus(n=9500), degree=4)
    fast = se.turing(ops).run(600, progress=False).fields["u"]  # also builds and compiles
    careful = se.turing(ops).run(600, 0.1, "rkc", progress=False).fields["u"]
    correlation = np.corrcoef(fast, careful)[0, 1]
    spots = best_time(lambda: se.turing(ops).run(600, progress=False))
    stripes = best_time(lambda: se.turing(ops, "stripes").run(6000, progress=False), repeats=1)
    paper = _paper_time(ops, 600)
    return [
        Row(
            "Spots to t = 600, torus of 9,500 points, l = 4",
            f"{spots:.2f} s; {paper / spots:.0f}× the paper's recipe ({paper:.0f} s)",
            "150×, about 2.5 s",
            paper / spots >= 150,
        ),
        Row(
            "Their correlation with a run at Δt = 0.1",
            f"{correlation:.6f}",
            "0.999",
            bool(correlation >= 0.999),
        ),
        Row(
            "Stripes to t = 6000 on the same torus",
            f"{stripes:.1f} s; {stripes / spots:.1f} times the spots",
            "about 20 s",
            10 * paper / stripes >= 150 * 25 / 20,  # 20 s where the spots' 150× is 2.5 s
        ),
    ]


def _switching(name: str, ops: se.Operators) -> Row:
    """The automatic choice must be near the better of the two methods that it chooses between."""
    se.turing(ops).run(1e-3, method="implicit")
    times = {
        method: best_time(lambda m=method: se.turing(ops).run(600, None, m, False), repeats=1)
        for method in (None, "rkc", "implicit")
    }
    ratio = times[None] / min(times["rkc"], times["implicit"])
    return Row(
        f"Spots on {name}: automatic, Chebyshev only, implicit only",
        ", ".join(f"{seconds:.1f} s" for seconds in times.values()),
        "within 1.5× of the better",
        ratio <= 1.5,
    )


def measure() -> list[Row]:
    rows = _on_the_torus()
    rows.append(_switching("a circle of 5,000 points", se.Operators(se.shapes.circle(n=5000))))
    if (DATA / "bimba.stl").is_file():
        rows.append(_switching("bimba", se.Operators(se.load(DATA / "bimba.stl").normalized())))
    return rows
