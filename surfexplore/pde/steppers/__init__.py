"""Time steppers. Each has the interface of `base.Stepper` and declares its order."""

from surfexplore.errors import InputError
from surfexplore.pde.steppers.base import Stepper
from surfexplore.pde.steppers.chebyshev import Chebyshev
from surfexplore.pde.steppers.exponential import Exponential
from surfexplore.pde.steppers.rosenbrock import Rosenbrock
from surfexplore.pde.steppers.runge_kutta import RungeKutta4
from surfexplore.pde.steppers.sbdf import Sbdf2

STEPPERS: dict[str, Stepper] = {
    stepper.name: stepper
    for stepper in (RungeKutta4(), Chebyshev(), Rosenbrock(), Exponential(), Sbdf2())
}


def stepper_named(method: object) -> Stepper:
    if not isinstance(method, str) or method.lower() not in STEPPERS:
        raise InputError(
            f"There is no method {method!r:.60}. Choose from {', '.join(STEPPERS)}, or leave it "
            "out for an automatic choice."
        )
    return STEPPERS[method.lower()]
