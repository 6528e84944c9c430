"""The Numba settings that every hot kernel shares."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning, which solvers rely on.
_REORDERING = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    compile_ = numba.njit(cache=True, error_model="numpy", fastmath=_REORDERING, nogil=True)
    return cast(Function, compile_(function))
