"""The compiled loops of a time step. A state is an (n, fields) array, so one pass serves all."""

import numpy as np
from numba import uintp

from surfexplore.runtime.arrays import Floats, Indices
from surfexplore.runtime.compiling import kernel

# Without "reassoc" the sums below stay scalar, which beats vectorised gathers.
_IN_ORDER = {"contract"}


@kernel(fastmath=_IN_ORDER)
def add_product(
    starts: Indices,
    columns: Indices,
    weights: Floats,
    mixing: Floats,
    y: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """out += (A y) mixingᵀ in the rows first to last, for a CSR matrix A.

    Rows are padded to a multiple of four entries. Unsigned indices spare the test for negatives.
    """
    count = y.shape[1]
    flat = y.reshape(-1)
    one, two, three, width = uintp(1), uintp(2), uintp(3), uintp(count)
    for field in range(0, count, 2):
        paired = field + 1 < count
        u = flat[field:]
        for row in range(first, last):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
            k, end = uintp(starts[row]), uintp(starts[row + 1])
            while k < end:
                j0, j1 = width * columns[k], width * columns[k + one]
                j2, j3 = width * columns[k + two], width * columns[k + three]
                w0, w1, w2, w3 = weights[k], weights[k + one], weights[k + two], weights[k + three]
                a0 += w0 * u[j0]
                a1 += w1 * u[j1]
                a2 += w2 * u[j2]
                a3 += w3 * u[j3]
                if paired:
                    b0 += w0 * u[j0 + one]
                    b1 += w1 * u[j1 + one]
                    b2 += w2 * u[j2 + one]
                    b3 += w3 * u[j3 + one]
                k += uintp(4)
            a, b = (a0 + a1) + (a2 + a3), (b0 + b1) + (b2 + b3)
            for target in range(count):
                out[row, target] += mixing[target, field] * a
                if paired:
                    out[row, target] += mixing[target, field + 1] * b


@kernel
def combine(
    out: Floats,
    a: float,
    first: Floats,
    b: float,
    second: Floats,
    c: float,
    third: Floats,
    d: float,
    fourth: Floats,
    e: float,
) -> None:
    """out = a·first + b·second + c·third + d·fourth + e·out, for flat arrays."""
    for i in range(out.size):
        out[i] = a * first[i] + b * second[i] + c * third[i] + d * fourth[i] + e * out[i]


@kernel
def moments(y: Floats, out: Floats) -> None:
    """The mean, the standard deviation and the largest size of each field, as rows of `out`."""
    for field in range(y.shape[1]):
        total = squares = largest = 0.0
        for i in range(y.shape[0]):
            total += y[i, field]
        mean = total / y.shape[0]
        for i in range(y.shape[0]):
            squares += (y[i, field] - mean) ** 2
            size = abs(y[i, field])
            largest = size if size > largest else largest
        out[0, field] = mean
        out[1, field] = np.sqrt(squares / y.shape[0])
        out[2, field] = largest
