"""Array types, and the checks that turn a caller's value into one."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surfexplore.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def whole_number(value: object, name: str, least: int | None = None) -> int:
    """`value` as an int; 4.0 passes, 4.5 and True do not."""
    if isinstance(value, bool) or not (
        isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    ):
        raise InputError(f"{name} must be a whole number, not {value!r:.60}.")
    number = int(value)  # type: ignore[call-overload]
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least}, not {number}.")
    return number


def finite_number(value: object, name: str, positive: bool = False) -> float:
    """`value` as a finite float, above zero if `positive`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}.")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be above zero, not {value}.")
    return float(value)


def real_array(value: object, name: str) -> Floats:
    """A C-ordered float64 copy of `value`. Masked entries become NaN."""
    try:
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise InputError(f"{name} holds complex numbers. Pass its real part.")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        return np.array(value, dtype=np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error}).") from None


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make `array` read-only, so that a cached result cannot be changed behind its owner."""
    array.flags.writeable = False
    return array


def read_only(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A read-only, C-ordered view or copy. Numba compiles anew for each kind of array it meets."""
    return frozen(np.ascontiguousarray(array, dtype=dtype).view())
