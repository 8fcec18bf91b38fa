"""The classical Runge–Kutta method."""

import math
from functools import cache

import numpy as np

from surfexplore.pde.steppers.base import Attempt, Start, Stepper
from surfexplore.runtime.arrays import Complexes, Floats


class RungeKutta4(Stepper):
    """Fourth order. The rate at the step's end gives a third-order error estimate for free."""

    name = "rk4"
    order = 4
    error_power = 4

    def attempt(self, start: Start, step: float) -> Attempt:
        rate, t, y = start.problem.rate, start.t, start.y
        second = rate(t + step / 2, y + step / 2 * start.rate)
        third = rate(t + step / 2, y + step / 2 * second)
        fourth = rate(t + step, y + step * third)
        end = y + step / 6 * (start.rate + 2 * (second + third) + fourth)
        last = rate(t + step, end)
        return Attempt(end, last, step / 6 * (fourth - last))

    def cost(self, start: Start, step: float) -> float:
        return 4 * start.problem.rate_cost

    def stable_step(self, start: Start) -> float:
        inverse = 1 / longest_step(start.eigenvalues) + start.stiffness / 2.6
        return 0.93 / inverse if inverse else math.inf


def longest_step(eigenvalues: Complexes) -> float:
    """The step that just keeps all `eigenvalues` within reach of the stability region."""
    reach = np.interp(np.abs(np.angle(eigenvalues)), *_region())
    inverse = float((np.abs(eigenvalues) / reach).max())
    return 1 / inverse if inverse else math.inf


@cache
def _region() -> tuple[Floats, Floats]:
    """Angles in the left half-plane, and how far the stability region reaches along each."""
    angles = np.linspace(np.pi / 2, np.pi, 46)
    radii = np.linspace(2.5, 3.0, 251)
    z = np.outer(np.exp(1j * angles), radii)
    outside = np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) > 1
    return angles, radii[outside.argmax(axis=1) - 1]
