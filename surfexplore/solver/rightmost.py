"""Find the rightmost eigenvalue of a sparse matrix, and show that there is none beyond it.

A *filter* is a function f of the matrix with |f(λ)| ≥ 1 for every λ on or to the right of a
vertical line. Arnoldi on the filtered matrix then either converges to such an eigenvalue, which
moves the line, or shows that none is left (`Arnoldi.chance_of_miss`). A Chebyshev polynomial is
the cheap filter. A ladder of Cayley transforms needs factorisations, but copes with any spread
of scales.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from surfexplore.errors import ConvergenceError
from surfexplore.runtime.arrays import Complexes, Floats
from surfexplore.runtime.progress import checkpoint, track
from surfexplore.solver.deflation import Deflation
from surfexplore.solver.factor import factorize
from surfexplore.solver.krylov import Apply, Arnoldi

ACCEPTED_CHANCE_OF_MISS = 1e-6
_CONVERGED = 1e-10
_HIGHEST_DEGREE = 400
_CHEBYSHEV_ROUNDS, _CHEBYSHEV_STEPS = 3, 80
_CAYLEY_ROUNDS, _CAYLEY_STEPS = 12, 200
_SHIFT_RATIO = 300.0


@dataclass
class Findings:
    values: Complexes  # converged eigenvalues, rightmost first
    modes: Complexes  # as rows, for those values that do not belong to a constant
    mode_values: Complexes
    is_settled: bool  # no eigenvalue lies to the right of these


def low_eigenvalue_guess(matrix: csr_array, is_curve: bool) -> float:
    """The rough size of the lowest non-zero eigenvalue, by Weyl's law."""
    diagonal = np.abs(matrix.diagonal())
    typical = float(np.median(diagonal)) or float(np.abs(matrix.data).max(initial=1e-300))
    return 5 * typical / matrix.shape[0] ** (2 if is_curve else 1)


def find_rightmost(
    matrix: csr_array, outline: Complexes, tolerance: float, is_curve: bool | None, quick: bool
) -> Findings:
    """Search to the right of `tolerance`. With `quick`, any eigenvalue there ends the search."""
    search = _Search(matrix, outline, tolerance, quick)
    rounds: list[tuple[Callable[[], Apply | None], int]] = []
    if not is_curve:
        rounds += [(search.chebyshev, _CHEBYSHEV_STEPS)] * _CHEBYSHEV_ROUNDS
    cayley = lambda: search.cayley(low_eigenvalue_guess(matrix, is_curve is not False))  # noqa: E731
    rounds += [(cayley, _CAYLEY_STEPS)] * _CAYLEY_ROUNDS
    stuck = None
    with track("Looking for growing modes") as search.report:
        for make_filter, steps in rounds:
            if search.is_over():
                break
            if make_filter != stuck and not search.run(make_filter(), steps):
                stuck = make_filter
    mode_values, modes = search.known.eigenpairs()
    values = np.concatenate([mode_values, search.known.zeros])
    return Findings(values[np.argsort(-values.real)], modes, mode_values, search.is_settled)


class _Search:
    def __init__(
        self, matrix: csr_array, outline: Complexes, tolerance: float, quick: bool
    ) -> None:
        self.matrix, self.outline, self.tolerance, self.quick = matrix, outline, tolerance, quick
        self.radius = float(abs(outline[0]))
        self.known = Deflation(matrix)
        self.rightmost = 0.0 if len(self.known.zeros) else -np.inf
        self.is_settled = False
        self.report: Callable[[float], None] = lambda fraction: None
        self._ladder: tuple[float, Apply] | None = None

    @property
    def line(self) -> float:
        return max(self.rightmost, 0.0) + self.tolerance

    def is_over(self) -> bool:
        self.is_settled = self.is_settled or self.known.remaining == 0
        return self.is_settled or (self.quick and self.rightmost > self.tolerance)

    def run(self, apply: Apply | None, steps: int) -> bool:
        """One Arnoldi run. False if it neither settled the question nor found anything."""
        if apply is None:
            return False
        known = self.known
        arnoldi = Arnoldi(
            lambda x: known.project(apply(x)), known.random_vector(), min(steps, known.remaining)
        )
        while arnoldi.can_grow:
            arnoldi.grow(max(arnoldi.steps // 8, 4))
            values, vectors, residuals = arnoldi.ritz_pairs()
            if arnoldi.steps == known.remaining:
                arnoldi.is_complete, residuals = True, 0 * residuals
            chance = arnoldi.chance_of_miss(values)
            self.report(np.log(max(chance, 1e-300)) / np.log(ACCEPTED_CHANCE_OF_MISS))
            is_clear = chance <= ACCEPTED_CHANCE_OF_MISS
            if is_clear and np.isfinite(self.rightmost):
                self.is_settled = True
                return True
            # With no constant mode, the rightmost eigenvalue is wanted even if it is negative.
            least = abs(values[0]) if is_clear else 1.0
            wanted = np.abs(values) >= least * (1 - 1e-4)
            ready = wanted & (residuals <= _CONVERGED * np.abs(values))
            if ready[0] and self._lock(arnoldi, vectors[:, ready & (values.imag >= 0)]):
                self.is_settled = is_clear
                return True
        return False

    def _lock(self, arnoldi: Arnoldi, coefficients: Complexes) -> bool:
        before = len(self.known.vectors)
        for column in coefficients.T:
            vector = arnoldi.expand(column)
            vector = self.known.project(vector.real) + 1j * self.known.project(vector.imag)
            vector /= np.linalg.norm(vector)
            value, residual = self.known.rayleigh(vector)
            # The filter may give two eigenvalues one image, so ask the matrix itself.
            if residual <= 1e-7 * abs(value) + 1e-10 * self.radius:
                self.known.add(vector)
                self.rightmost = max(self.rightmost, value.real)
        return len(self.known.vectors) > before

    def chebyshev(self) -> Apply | None:
        """A polynomial that is 1 on the line and small on the bulk of the spectrum.

        Its roots are real and to the left of the line, so it only grows towards the right.
        """
        line, width = self.line, 1.02 * self.radius + self.line
        gap = low_eigenvalue_guess(self.matrix, False) + line
        degree = int(np.sqrt(width / gap) / 5) + 1
        if degree > _HIGHEST_DEGREE:
            return None
        # Stable eigenvalues off the real axis must be damped too, which needs a wider margin.
        bulk = self.outline[(self.outline.real < -0.02 * self.radius)] - line
        for margin in np.minimum(width / degree**2 * 2.0 ** np.arange(12), width / 2):
            middle, half = -(width + margin) / 2, (width - margin) / 2
            growth = np.arccosh((np.append(bulk, 0.0) - middle) / half + 0j).real
            if degree * (growth[-1] - growth[:-1].max(initial=0.0)) > min(degree / 2, 1.5):
                break
        else:
            return None
        peak, centre, product = -middle / half, middle + line, self.known.product

        def apply(x: Floats) -> Floats:
            previous, current, ratio = np.zeros_like(x), x.copy(), 0.0
            for k in range(degree):  # the three-term recurrence, scaled to stay 1 on the line
                checkpoint()
                twice = 2.0 if k else 1.0
                last, ratio = ratio, 1 / (twice * peak - ratio)
                scale = twice * ratio / half
                product.recur(scale, -scale * centre, -last * ratio, current, previous)
                previous, current = current, previous
            return current

        return apply

    def cayley(self, lowest: float) -> Apply | None:
        """∏ (σ + z)/(σ − z) for z = λ − line, which is below 1 exactly to the left of the line."""
        line = self.line
        if self._ladder is not None and abs(self._ladder[0] - line) <= self.tolerance:
            return self._ladder[1]
        self._ladder = None
        low, high = min(max(lowest, line), self.radius), self.radius + line
        count = int(np.ceil(np.log(high / low) / np.log(_SHIFT_RATIO))) or 1
        shifts = np.geomspace(low, high, 2 * count + 1)[1::2]
        identity = eye_array(self.matrix.shape[0])
        try:
            ladder = [(s, factorize((s + line) * identity - self.matrix)) for s in shifts]
        except ConvergenceError:
            return None

        def apply(x: Floats) -> Floats:
            for shift, factors in ladder:
                x = self.known.project(2 * shift * factors.solve(x) - x)
            return x

        self._ladder = (line, apply)
        return apply
