"""Find the rows that need a low-order stand-in."""

from typing import TYPE_CHECKING

import numpy as np

from surfexplore.solver.stability import judge

if TYPE_CHECKING:
    from surfexplore.solver.operators import Operators


def repair(ops: "Operators") -> "Operators":
    for share in 0.3 ** np.arange(1, 8):
        report, modes = judge(ops, "neumann", quick=True)
        if report.stable:
            return ops
        ops = ops._with_repaired(np.union1d(ops.repaired, np.nonzero(modes > share)[1]))
    return ops._with_repaired(np.arange(len(ops.surface)))
