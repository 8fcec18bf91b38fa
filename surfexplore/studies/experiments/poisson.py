"""Convergence of the boundary value problem on the tooth and the sphere."""

from surfexplore.studies.charts import Chart
from surfexplore.studies.exact import U1, U2
from surfexplore.studies.experiments.framework import (
    PAPER_ORDERS,
    Claim,
    Context,
    Outcome,
    combinations,
    convergence_panel,
    folded,
    order_claim,
    unfolded,
)
from surfexplore.studies.half import UpperOperators
from surfexplore.studies.jobs import Values
from surfexplore.studies.measures import PROBLEMS
from surfexplore.studies.sampling import named
from surfexplore.studies.tables import column, where

TITLE = "Poisson convergence"
SUMMARY = "−Δu = f where z ≥ 0, with u given below, for u₁ and −xy; r⁵, n⊥ = 10 and ε = 0.05."

_FUNCTIONS = {"u₁": U1, "−xy": U2}
_ROUND_OFF = 1e-9


def solve(surface: str, n: int, degree: int) -> Values:
    sample = named(surface, n)
    ops = UpperOperators(sample.surface, degree, eps=0.05, n_perp=10)
    found = [PROBLEMS["poisson"](ops, sample.solution(u), 0.0) for u in _FUNCTIONS.values()]
    return {"points": n, "h": ops.surface.h, **folded(found, "error", "l2_error")}


def run(context: Context) -> Outcome:
    sizes = {
        "tooth": context.size((1500, 3000, 6000, 12000), (1500, 3000, 6000, 12000, 20298)),
        "sphere": context.size((500, 1000, 2000, 4000), (500, 1000, 2000, 4000, 7000, 10000)),
    }
    cases = [
        case
        for surface, n in sizes.items()
        for case in combinations(surface=[surface], n=n, degree=[*PAPER_ORDERS])
    ]
    rows = unfolded(context.map(solve, cases), "function", [*_FUNCTIONS])
    claims = [
        order_claim(
            f"For {function} on the {surface} the orders are 2, 2, 4, 4 and 6 for l = 2 to 6.",
            where(rows, surface=surface, function=function),
        )
        for surface, function in (("tooth", "u₁"), ("sphere", "u₁"), ("tooth", "−xy"))
    ]
    worst = column(where(rows, surface="sphere", function="−xy"), "error").max()
    claims.append(
        Claim(
            "For −xy on the sphere the error is at round-off.",
            f"Below {_ROUND_OFF:g} at every size and degree.",
            f"At most {worst:.1e}.",
            bool(worst < _ROUND_OFF),
        )
    )
    panels = [
        convergence_panel(
            f"{surface.title()}, {function}", where(rows, surface=surface, function=function)
        )
        for function in _FUNCTIONS
        for surface in sizes
    ]
    return Outcome(claims, rows, [Chart("convergence", "Errors, with fitted orders.", panels, 2)])
