"""Machine code by numba, kept on disk between runs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, *, may_reorder: bool = True) -> Any:
    """Compile a function when it is first called. Reordered sums let its loops be vectorised."""
    if function is None:
        return partial(compiled, may_reorder=may_reorder)
    liberties = {"contract", "reassoc", "nsz"} if may_reorder else False
    options = {"fastmath": liberties, "error_model": "numpy", "nogil": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder in which to keep it
        return numba.njit(**options)(function)
