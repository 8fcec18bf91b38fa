"""Convergence for bells carried once around the sphere and the torus."""

import numpy as np

from surfexplore.pde.advection import advection
from surfexplore.studies.charts import Chart, Field
from surfexplore.studies.experiments.framework import (
    Claim,
    Context,
    Outcome,
    combinations,
    convergence_panel,
    listed,
    orders_by_degree,
)
from surfexplore.studies.flows import FLOWS, PERIOD
from surfexplore.studies.jobs import Values
from surfexplore.studies.measures import errors
from surfexplore.studies.sampling import shape
from surfexplore.studies.tables import column, where

TITLE = "Advection"
SUMMARY = "Cosine and Gaussian bells after one period, with r³ and automatic hyperviscosity."

_DEGREES = (3, 4, 5, 6)
_BELLS = ("cosine", "gaussian")
_REFERENCE_ERROR = 3e-5


def carry(surface: str, n: int, degree: int, bells: str, paper_step: bool) -> Values:
    flow = FLOWS[surface]
    simulation = advection(flow.operators(n, degree), flow.bells[bells], flow.velocity)
    start = simulation.fields["q"]
    end = simulation.run(PERIOD, *((flow.paper_step(n), "rk4") if paper_step else ())).fields["q"]
    found = errors(end, start)
    return {"points": n, "error": found["error"], "l2_error": found["l2_error"], "q": end}


def _claims(surface: str, rows: list[Values]) -> list[Claim]:
    cosine, gaussian = (
        list(orders_by_degree(where(rows, bells=bells), "l2_error").values()) for bells in _BELLS
    )
    finest = column(where(rows, bells="cosine", n=max(row["n"] for row in rows)), "l2_error")
    return [
        Claim(
            f"For Gaussian bells on the {surface} the order rises with l.",
            "It is at least 1 higher at l = 6 than at l = 3.",
            f"Orders {listed(gaussian, '.1f')} for l = 3 to 6.",
            gaussian[-1] >= gaussian[0] + 1,
        ),
        Claim(
            f"For cosine bells on the {surface} a higher l lowers the error but adds no order.",
            "The order gains less than 1 from l = 3 to 6, and the error on the most points falls.",
            f"Orders {listed(cosine, '.1f')}; errors {listed(finest)}.",
            bool(np.max(cosine) < cosine[0] + 1 and finest[-1] < finest[0]),
        ),
    ]


def run(context: Context) -> Outcome:
    sizes = {
        "sphere": context.size((1024, 2025, 4096), (1024, 2025, 4096, 6400, 10000)),
        "torus": context.size((1500, 3000), (2400, 5400, 9600, 15000)),
    }
    rows, claims, panels, pictures = [], [], [], []
    for surface, n in sizes.items():
        cases = combinations(surface=[surface], n=n, degree=_DEGREES, bells=_BELLS)
        own = context.map(carry, [case | {"paper_step": context.full} for case in cases])
        rows += own
        claims += _claims(surface, own)
        for bells in _BELLS:
            name = f"{surface.title()}, {bells.replace('gaussian', 'Gaussian')}"
            panels.append(convergence_panel(name, where(own, bells=bells), "l2_error"))
            (best,) = where(own, bells=bells, n=n[-1], degree=_DEGREES[-1])
            if "q" in best:
                pictures.append(Field(name, shape(surface, n[-1]), best["q"], "q", (-25, 30, 1)))
    (error,) = column(where(rows, surface="sphere", n=4096, degree=5, bells="gaussian"), "l2_error")
    claims.append(
        Claim(
            "The errors are competitive with those published for other methods at l = 5.",
            f"The Gaussian bell on 4,096 sphere nodes has an ℓ₂ error below {_REFERENCE_ERROR:g}.",
            f"{error:.1e}.",
            bool(error < _REFERENCE_ERROR),
        )
    )
    charts = [
        Chart("convergence", "Errors after one period, with fitted orders.", panels, 2),
        Chart("bells", "After one period, at l = 6 on the most points.", pictures, 4),
    ]
    steps = "RK4 with the paper's time step" if context.full else "the default stepper"
    return Outcome(claims, rows, charts, [f"Stepped by {steps}."])
