"""How the kernels are compiled and cached."""

import gc
import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.linking import OwnCopies
from fermijump.trajectories.compiler.precompile import wait_for

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered for vector units. NaN and infinity keep their meaning, so that checks see them.
_FLAGS = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _sources_digest() -> str:
    """Of every file that holds a kernel, or a tuple or constant of one."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.parent.rglob("*.py")))
    compiled = [text for text in sources if re.search(rb"@\w*kernel|@step|@intrinsic|NamedTuple\)", text)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once, cache on disk, and release the GIL so that threads use every core."""
    return _compiled(function, _nrt=True)


def hot_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that allocates nothing, and so need not count references: that costs more than a small step."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `hot_kernel` that only other kernels call. It needs no way in from Python, which is slow to compile."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def allocating_inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    return _compiled(function, _nrt=True, no_cpython_wrapper=True)


def step(function: Callable[P, R]) -> Callable[P, R]:
    """An `inner_kernel` that becomes part of its callers."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    # Numba names a cache file after the function, and does not notice when a callee in another file changes.
    function.__qualname__ += f"_{_sources_digest()[:10]}"
    options |= {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["pipeline_class"] = OwnCopies
    try:
        compiled: Any = numba.njit(cache=not options.get("no_cpython_wrapper"), **options)(function)
    except RuntimeError:  # no folder can be written
        compiled = numba.njit(**options)(function)
    # Left alone, Numba compiles a kernel again for each constant that a caller passes.
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    if compile_now := getattr(compiled, "compile", None):
        compiled.compile = lambda signature: _after_others(function.__module__, compile_now, signature)
    return cast(Callable[P, R], compiled)


def _after_others(module: str, compile_now: Callable[[Any], Any], signature: Any) -> Any:
    wait_for(module)
    # Compiling makes millions of small objects, and searching them for cycles is a tenth of its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_now(signature)
    finally:
        if was_collecting:
            gc.enable()


@inner_kernel
def copy_into(target: Array, source: Array) -> None:
    """For contiguous arrays of one shape. Assigning to a slice takes Numba seconds to compile."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]
