"""How hot loops are compiled, and their random numbers."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Table: TypeAlias = NDArray[Any]
"""A numpy array of records or of indices."""
Index: TypeAlias = Any
"""An unsigned integer: with a signed one, numba checks each look-up for a negative index."""

# Kernels allocate nothing, so they can do without numba's reference counts, which are atomic
# and would cost more than the work.
_njit: Callable[..., Any] = partial(
    numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
)


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"routing.compiled " in s)).hexdigest()


def kernel(function: Function) -> Function:
    """Compiled code that Python calls: cached on disk, and run without the interpreter lock."""
    # numba checks only the kernel's own file for edits, not its callees'. It names the cache
    # after the function, so a digest of its folder's in the name retires stale code.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)[:10]}"
    try:
        return cast(Function, _njit(cache=True)(function))
    except RuntimeError:  # No folder that numba may write to.
        return cast(Function, _njit(function))


def routine(function: Function) -> Function:
    """Compiled code that only other compiled code may call."""
    return cast(Function, _njit(no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A routine so hot that passing its arguments would show."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True)(function))


@inlined
def uniform(state: Table) -> float:
    """From [0, 1), by SplitMix64. The state is the caller's, so threads share nothing."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def below(state: Table, limit: int) -> int:
    return int(uniform(state) * limit)
