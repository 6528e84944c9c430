"""The one error that bad input raises, and the wording that messages share."""

import difflib
import logging
import math
import numbers
from collections.abc import Iterable

log = logging.getLogger("backbearing")


class InputError(ValueError):
    """A file, value or option that cannot be used. The message says where and why."""


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(value: object, longest: int = 60) -> str:
    """A value as a message shows it, cut short if it is long."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a value too large to show"
    return text if len(text) <= longest else text[: longest - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    known = sorted(known)
    longer = [name for name in known if name.startswith(word.lower() + "_")]
    nearest = longer or difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(known)}"


def require_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if low <= number <= high:
            return number
    raise InputError(f"{name} is {quoted(value)}; expected a number from {low:g} to {high:g}")
