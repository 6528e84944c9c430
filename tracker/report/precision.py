"""How numbers are rounded for sending, and how finely a receiver can tell that they were."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from tracker.errors import require_choice, unexpected
from tracker.geometry import Array
from tracker.wording.choices import FRAMES, KINDS

# A relative step below this is the noise of double precision, some hundred last digits.
FULL_PRECISION = 3e-14


@dataclass(frozen=True, eq=False)
class Rounding:
    """The step to which each of a report's numbers was rounded, or 0 for an exact one.

    Attributes
    ----------
    state, matrix, ellipse : (4,), (4, 4) and (3,), each in the units of its number
    kind, frame : the form that the report had when it was rounded; None for the one that it has
    """

    state: Array = field(default_factory=lambda: np.zeros(4))
    matrix: Array = field(default_factory=lambda: np.zeros((4, 4)))
    ellipse: Array = field(default_factory=lambda: np.zeros(3))
    _: KW_ONLY
    kind: str | None = None
    frame: str | None = None

    def __repr__(self) -> str:
        steps = (f"{getattr(self, name).max():.2g} in the {name}" for name in ("state", "matrix"))
        return f"<Rounding: steps of up to {' and '.join(steps)}>"

    def __post_init__(self) -> None:
        for name, shape in (("state", (4,)), ("matrix", (4, 4)), ("ellipse", (3,))):
            steps = np.asarray(getattr(self, name), dtype=float)
            if steps.shape != shape or not 0 <= steps.min() <= steps.max() < 1e62:
                expected = f"a step of 0 or more for each number of the {name}"
                raise unexpected(f"rounding.{name}", steps.tolist(), expected)
            object.__setattr__(self, name, steps)
        require_choice("rounding.frame", self.frame, (None, *FRAMES))
        require_choice("rounding.kind", self.kind, (None, *KINDS))

    def with_also(self, state: Array, matrix: Array) -> "Rounding":
        """The coarser of these steps and some others."""
        return replace(
            self, state=np.maximum(self.state, state), matrix=np.maximum(self.matrix, matrix)
        )


def shows_rounding(values: Array, steps: Array) -> bool:
    """Whether any step is coarser than double precision."""
    return bool(((steps > FULL_PRECISION * np.abs(values)) & (values != 0)).any())


def looks_chosen(state: Array) -> bool:
    """Whether a state has two digits or fewer, as one typed into an example has."""
    sent = state != 0
    return bool(sent.any() and (rounding_steps(state)[sent] > 1e-2 * np.abs(state[sent])).all())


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
    lengths, places = zip(*map(_decimal, set(np.abs(values[nonzero]).tolist())), strict=True)
    shown, last_place = max(lengths), min(places)
    steps = 10.0 ** np.maximum(leading + 1 - shown, last_place)
    if size.min() > 1e-37 and size.max() < 1e38:
        single = size.astype(np.float32)
        if (single == size).all() or (shown <= 9 and _written_as(single, size, shown)):
            steps = np.maximum(steps, np.spacing(single))
    return steps


# A live track's columns are looked at again after each report.
@lru_cache(maxsize=2**14)
def _decimal(value: float) -> tuple[int, int]:
    """How many significant digits a number is written with, and the place of the last."""
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    return len(digits), int(exponent)


def _written_as(single: Array, values: Array, digits: int) -> bool:
    """Whether the values are float32 numbers, printed in their shortest form or to `digits`."""
    shortest = single.astype(str).astype(float)
    return bool((shortest == values).all() or (round_to_digits(single, digits) == values).all())
