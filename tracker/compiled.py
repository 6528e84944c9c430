"""The Numba settings that every hot kernel shares."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk.

    There is no `fastmath`: with it, code loaded from disk and code just compiled differ in their
    last digits, and one seed would no longer give one result.
    """
    # No kernel is passed as a C callback, and leaving that wrapper out shortens the first run.
    options = {"cache": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
