"""How numbers are rounded for sending, and how finely a receiver can tell that they were."""

import math
from decimal import Decimal

import numpy as np

from tracker.geometry import Array


def round_to_digits(values: Array, digits: int) -> Array:
    """Each value at `digits` significant decimal digits."""
    return np.reshape([float(f"{value:.{digits - 1}e}") for value in values.flat], values.shape)


def _is_unrounded(values: Array) -> bool:
    """A quick test that even the smallest value has all the digits of a double."""
    least = min((abs(value) for value in values.ravel().tolist() if abs(value) > 0), default=0.0)
    return float(f"{least:.13e}") != least and math.frexp(least)[0] * 2**24 % 1 != 0


def rounding_steps(values: Array, digits: int | None = None) -> Array:
    """The width of the interval that rounds to each value.

    Without `digits`, the values themselves show it. They may have been cut to significant digits,
    to a number of decimal places or to float32, and each gets the widest step that they all allow.
    """
    if digits is None and _is_unrounded(values):
        return np.zeros(values.shape)
    size = np.abs(np.nan_to_num(values))
    nonzero = size > 0
    if not nonzero.any():
        return np.zeros(values.shape)
    # An exact zero has no leading digit; the smallest of its neighbours stands in.
    size = np.where(nonzero, size, size[nonzero].min())
    leading = np.floor(np.log10(size) + 1e-14)
    if digits is not None:
        return 10.0 ** (leading + 1 - digits)
    written = [number.as_tuple() for number in _decimals(values)]
    shown = max(len(number.digits) for number in written)
    last_place = min(int(number.exponent) for number in written)
    steps = 10.0 ** np.maximum(leading + 1 - shown, last_place)
    if size.min() > 1e-37 and size.max() < 1e38:
        single = size.astype(np.float32)
        if (single == size).all() or (shown <= 9 and _written_as(single, size, shown)):
            steps = np.maximum(steps, np.spacing(single))
    return steps


def _decimals(values: Array) -> list[Decimal]:
    return [Decimal(repr(v)).normalize() for v in set(values.ravel().tolist()) if v and v == v]


def _written_as(single: Array, values: Array, digits: int) -> bool:
    """Whether the values are float32 numbers, printed in their shortest form or to `digits`."""
    shortest = single.astype(str).astype(float)
    return bool((shortest == values).all() or (round_to_digits(single, digits) == values).all())
