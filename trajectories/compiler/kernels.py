"""How the kernels are compiled and cached."""

import gc
import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.types import unliteral

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler.forms import TwoForms
from fermijump.trajectories.compiler.hooks import hook, known_options
from fermijump.trajectories.compiler.linking import own_copies
from fermijump.trajectories.compiler.precompile import wait_for
from fermijump.trajectories.compiler.processor import processor

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered for vector units. NaN and infinity keep their meaning, so that checks see them.
_FLAGS = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _digest() -> str:
    """Of the processor, this folder, and every file that holds a kernel, or a tuple or constant of one."""
    digest, folder = hashlib.sha256(processor().encode()), Path(__file__).parent
    for path in sorted(folder.parent.rglob("*.py")):
        text = path.read_bytes()
        if path.parent == folder or re.search(rb"@\w*kernel|@step|NamedTuple\)", text):
            digest.update(text)
    return digest.hexdigest()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once, cache on disk, and release the GIL so that threads use every core."""
    return _compiled(function, _nrt=True)


def hot_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that allocates nothing, and so need not count references: that costs more than a small step."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `hot_kernel` for other kernels. A way in from Python is slow to compile, so from there it runs as Python."""
    return _inner(function, _nrt=False)


def allocating_inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    return _inner(function, _nrt=True)


def step(function: Callable[P, R]) -> Callable[P, R]:
    """An `inner_kernel` that becomes part of its callers."""
    return _inner(function, _nrt=False, forceinline=True)


def _inner(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    return TwoForms(function, _compiled(function, cache=False, no_cpython_wrapper=True, **options))


def _compiled(function: Callable[P, R], cache: bool = True, **hooks: bool) -> Callable[P, R]:
    # Numba names a cache file after the function alone. It does not notice when a callee in another file changes, and
    # machines that share a folder would write over each other's files.
    function.__qualname__ += f"_{_digest()[:10]}"
    options: dict[str, Any] = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy"}
    options |= known_options(no_cfunc_wrapper=True, **hooks) | {"pipeline_class": own_copies()}
    try:
        compiled: Any = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # no folder can be written
        compiled = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    # Left alone, Numba compiles a kernel again for each constant that a caller passes.
    if resolve := hook("get_call_template"):
        compiled.get_call_template = lambda kinds, named: resolve(compiled, tuple(map(unliteral, kinds)), named)
    if compile_now := hook("compile"):
        compiled.compile = partial(_after_others, function.__module__, partial(compile_now, compiled))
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
