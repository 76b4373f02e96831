"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

from fermijump.model.arrays import Array

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered for vector units. NaN and infinity keep their meaning, so that checks see them.
_FLAGS = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _sources_digest() -> str:
    """Of every file that holds a kernel, or a tuple or constant of one."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(
        b"".join(text for text in sources if b"@kernel" in text or b"NamedTuple)" in text)
    ).hexdigest()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once, cache on disk, and release the GIL so that threads use every core."""
    # Numba names a cache file after the function, and does not notice when a callee in another file changes.
    function.__qualname__ += f"_{_sources_digest()[:10]}"
    options: dict[str, Any] = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        compiled = numba.njit(**options)(function)
    # Left alone, Numba compiles a kernel again for each constant that a caller passes.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return cast(Callable[P, R], compiled)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A step of a hot loop, pasted into its caller: a call with arrays costs more than a small step."""
    return cast(Callable[P, R], numba.njit(inline="always", fastmath=_FLAGS, error_model="numpy")(function))


@kernel
def copy_into(target: Array, source: Array) -> None:
    """For contiguous arrays of one shape. Assigning to a slice takes Numba seconds to compile."""
    flat_target, flat_source = target.ravel(), source.ravel()
    for index in range(len(flat_source)):
        flat_target[index] = flat_source[index]
