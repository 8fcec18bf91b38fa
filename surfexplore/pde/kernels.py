"""The compiled loops of a time step. A state is an (n, fields) array, so one pass serves all."""

import numpy as np
from numba import uintp

from surfexplore.pde.pairs import accumulate, lane, zeros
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
    one, two, three, four, width = uintp(1), uintp(2), uintp(3), uintp(4), uintp(count)
    for field in range(0, count - 1, 2):
        u = flat[field:]
        for row in range(first, last):
            p = q = r = s = zeros()
            k, end = uintp(starts[row]), uintp(starts[row + 1])
            while k < end:
                p = accumulate(p, weights[k], u, width * columns[k])
                q = accumulate(q, weights[k + one], u, width * columns[k + one])
                r = accumulate(r, weights[k + two], u, width * columns[k + two])
                s = accumulate(s, weights[k + three], u, width * columns[k + three])
                k += four
            left = (lane(p, 0) + lane(q, 0)) + (lane(r, 0) + lane(s, 0))
            right = (lane(p, 1) + lane(q, 1)) + (lane(r, 1) + lane(s, 1))
            for target in range(count):
                out[row, target] += mixing[target, field] * left + mixing[target, field + 1] * right
    if count % 2:
        u = flat[count - 1 :]
        for row in range(first, last):
            a = b = c = d = 0.0
            k, end = uintp(starts[row]), uintp(starts[row + 1])
            while k < end:
                a += weights[k] * u[width * columns[k]]
                b += weights[k + one] * u[width * columns[k + one]]
                c += weights[k + two] * u[width * columns[k + two]]
                d += weights[k + three] * u[width * columns[k + three]]
                k += four
            for target in range(count):
                out[row, target] += mixing[target, count - 1] * ((a + b) + (c + d))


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
