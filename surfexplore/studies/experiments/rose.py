"""Stability and accuracy on rose curves, whose inner tips are sharply curved."""

import numpy as np

from surfexplore.errors import ConvergenceError
from surfexplore.geometry import shapes
from surfexplore.solver.eigenmodes import eigenmodes
from surfexplore.solver.operators import Operators
from surfexplore.studies.charts import Chart, Curves, Field, Spectrum
from surfexplore.studies.experiments.framework import (
    Claim,
    Context,
    Outcome,
    combinations,
    listed,
    verdict_claim,
)
from surfexplore.studies.jobs import Values
from surfexplore.studies.measures import stability_measures
from surfexplore.studies.tables import column, where

TITLE = "Rose curves"
SUMMARY = "r = r₀ + cos 25θ, with r³, l = 2, 9 neighbours, n⊥ = 4 and ε = 0.1."

PAPER_SPACINGS = {5.0: 0.05, 2.0: 0.01, 1.6: 0.005}  # for each r₀
PAPER_PARAMETERS = {"degree": 2, "phs": 3, "eps": 0.1, "n_perp": 4, "stencil_size": 9}
_PETALS = 25
_ACCURATE = 0.1


def exact_first_eigenvalue(offset: float, petals: int = _PETALS) -> float:
    """(2π/S)² for the length S, by the trapezoid rule, which is spectrally accurate here."""
    angle = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    return float(np.hypot(offset + np.cos(angle), petals * np.sin(angle)).mean() ** -2)


def measure(offset: float, h: float) -> Values:
    ops = Operators(shapes.rose(h=h, offset=offset, petals=_PETALS), **PAPER_PARAMETERS)  # type: ignore[arg-type]
    found = stability_measures(ops, outline=True)
    first = np.nan
    if found["verdict"] == "stable":
        try:
            first = float(eigenmodes(ops, 3)[0][1])
        except ConvergenceError:
            first = np.nan
    error = abs(first / exact_first_eigenvalue(offset) - 1)
    return {"points": len(ops.surface), **found, "first_eigenvalue": first, "error": error}


def run(context: Context) -> Outcome:
    spacings = (
        0.1,
        0.05,
        0.02,
        0.01,
        0.005,
        *context.size((0.002,), (0.002, 0.001, 0.0005, 0.0002)),
    )
    rows = context.map(measure, combinations(offset=[*PAPER_SPACINGS], h=spacings))
    papers = [where(rows, offset=offset, h=h)[0] for offset, h in PAPER_SPACINGS.items()]
    finest = where(rows, h=spacings[-1])
    claims = [
        verdict_claim(
            f"For r₀ = {row['offset']:g} and h = {row['h']:g} no eigenvalue is in the right "
            "half-plane.",
            [row],
            [f"{row.get('points', 0):,} points"],
        )
        for row in papers
    ]
    claims += [
        Claim(
            "At those spacings the matrix is a good approximation of Δ.",
            f"λ₁ is within {_ACCURATE:.0%} of the exact (2π/S)² on each curve of length S.",
            f"Errors {listed(column(papers, 'error'), '.1%')} (– is an unstable operator).",
            bool((column(papers, "error") < _ACCURATE).all()),
        ),
        Claim(
            "Once the curve is resolved, ε and n⊥ need no tuning.",
            f"At h = {spacings[-1]:g} all three are stable, with λ₁ within {_ACCURATE:.0%}.",
            f"Errors {listed(column(finest, 'error'), '.1%')}.",
            bool((column(finest, "error") < _ACCURATE).all()),
        ),
    ]
    curves = {f"r₀ = {offset:g}": where(rows, offset=offset) for offset in PAPER_SPACINGS}
    growth = {
        name: (spacings, np.maximum(column(own, "max_real"), column(own, "tolerance")))
        for name, own in curves.items()
    }
    errors = {name: (spacings, column(own, "error")) for name, own in curves.items()}
    outlines = [Field(f"r₀ = {r:g}", shapes.rose(h=0.02, offset=r)) for r in PAPER_SPACINGS]
    spectra = [
        Spectrum(f"h = {row['h']:g}: {row['verdict']}", {"": row["eigenvalues"]})
        for row in papers
        if "failure" not in row
    ]
    trends = [
        Curves("Growth", "h", "max Re λ, or round-off if larger", growth),
        Curves("Accuracy, where stable", "h", "relative error of λ₁", errors),
    ]
    charts = [
        Chart("curves", "The curves, and their outermost eigenvalues.", [*outlines, *spectra]),
        Chart("refinement", "A stable operator is not yet an accurate one.", trends, 2),
    ]
    return Outcome(claims, rows, charts)
