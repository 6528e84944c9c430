"""The one error that bad input raises, and the wording that messages share."""

import difflib
import logging
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("backbearing")


class InputError(ValueError):
    """A file, value or option that cannot be used. The message says where and why."""


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def scalar(value: Any) -> Any:
    """One of NumPy's scalars as Python's own, and any other value as it is."""
    if getattr(value, "shape", None) != () or not hasattr(value, "dtype"):
        return value
    if value.dtype.kind == "f" and value.dtype.itemsize != 8:
        # Through its text, a float32 0.7 stays 0.7 and does not become 0.699999988.
        return float(str(value))
    if value.dtype.kind in "Mm":
        # In nanoseconds, a time would come out as a bare count.
        return value.astype(f"{value.dtype.kind}8[us]").item()
    return value.item()


def quoted(value: object, longest: int = 60) -> str:
    """A value as a message shows it, cut short if it is long."""
    try:
        text = repr(scalar(value))
    except (ValueError, RecursionError):
        return "a value too large to show"
    return text if len(text) <= longest else text[: longest - 3] + "..."


def unexpected(name: str, value: object, expected: str) -> InputError:
    """The error for a value that cannot be used."""
    return InputError(f"{name} is {quoted(value)}; expected {expected}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    known = sorted(known)
    longer = [name for name in known if name.startswith(word.lower() + "_")]
    nearest = longer or difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(known)}"


def require_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float if it is a number from `low` to `high`."""
    if type(value) is not float:
        value = scalar(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if low <= number <= high:
            return number
    raise unexpected(name, value, f"a number from {low:g} to {high:g}")


def require_whole(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if require_between(name, value, low, high) % 1:
        raise unexpected(name, value, "a whole number")
    return int(scalar(value))


def require_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse all but the choices. The message does not list a None among them."""
    if value not in choices:
        *others, last = (repr(choice) for choice in choices if choice is not None)
        raise unexpected(name, value, f"{', '.join(others)} or {last}")


def require_pair(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    """Return any sequence of two numbers from `low` to `high` as a tuple of floats."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise unexpected(name, value, "two numbers") from None
    return require_between(name, first, low, high), require_between(name, second, low, high)


@contextmanager
def blamed_on(what: str) -> Iterator[None]:
    """Turn whatever a user's own code raises into an `InputError` that names it."""
    try:
        yield
    except Exception as error:
        raise InputError(f"{what} raised {type(error).__name__}: {str(error)[:200]}") from error


def hold_as_scalars(frozen: object) -> None:
    """Put Python's scalars in the place of NumPy's, in a frozen dataclass that is being made."""
    for name, value in vars(frozen).items():
        if hasattr(value, "dtype"):
            object.__setattr__(frozen, name, scalar(value))
