"""Stability on a sphere with 21 ripples."""

from surfexplore.solver.operators import Operators
from surfexplore.studies.charts import Chart, Field, Spectrum
from surfexplore.studies.exact import exact_geometry
from surfexplore.studies.experiments.framework import (
    Context,
    Outcome,
    combinations,
    verdict_claim,
)
from surfexplore.studies.flows import paper_stencil_size
from surfexplore.studies.jobs import Values
from surfexplore.studies.measures import stability_measures
from surfexplore.studies.sampling import LEVEL_SETS, shape

TITLE = "The bumpy sphere"
SUMMARY = "r = 1 + 0.1 sin 21φ, with r³, ⌊1.5·C(l + 3, 3)⌋ neighbours, n⊥ = 12 and ε = 0.1."


def judge(n: int, degree: int) -> Values:
    ops = Operators(shape("bumpy_sphere", n), degree, 3, 0.1, 12, paper_stencil_size(degree))
    return stability_measures(ops, outline=True)


def run(context: Context) -> Outcome:
    n = 50_000  # at either size: fewer points do not resolve the ripples
    rows = context.map(judge, combinations(n=[n], degree=(2, 3, 4)))
    claims = [
        verdict_claim(
            f"At l = {row['degree']} no eigenvalue is in the right half-plane.",
            [row],
            [f"{n:,} points"],
        )
        for row in rows
    ]
    surface = shape("bumpy_sphere", n)
    curvature = exact_geometry(LEVEL_SETS["bumpy_sphere"], surface)[1]
    spectra = [
        Spectrum(f"l = {row['degree']}: {row['verdict']}", {"": row["eigenvalues"]})
        for row in rows
        if "failure" not in row
    ]
    panels = [Field("Curvature", surface, curvature, "κ"), *spectra]
    chart = Chart("spectra", "The surface, and the outermost eigenvalues.", panels, 4)
    notes = ["The paper prints n⊥ = 11. Nodes on the normal come in pairs, so it is rounded up."]
    return Outcome(claims, rows, [chart], notes)
