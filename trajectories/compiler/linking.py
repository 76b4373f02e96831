"""One optimised copy of a kernel's callees, which belongs to that kernel alone.

Left alone, Numba optimises and compiles a callee by itself, and again in each caller. That is most of the compile
time. And the copies round differently, while the one that runs depends on what was in the cache.
"""

from contextlib import suppress
from typing import Any

from fermijump.trajectories.compiler.hooks import hook

_HOOKS = ("compiler", "compile_extra", "create_library", "enable_object_caching", "optimize_final_module", "linkage")
_MODULES = ("_final_module", "_shared_module")  # of a library, once it is made


def own_copies() -> type | None:
    """A pipeline for Numba. None, which stands for its usual one, if a hook is missing."""
    if not all(map(hook, _HOOKS)):
        return None

    def compile_extra(compiler: Any, function: Any) -> Any:
        with suppress(AttributeError):  # the compiler's state is private too
            if compiler.state.library is None:
                compiler.state.library = _library(compiler.state, function.__qualname__)
        return hook("compile_extra")(compiler, function)

    return type("OwnCopies", (hook("compiler"),), {"compile_extra": compile_extra})


def _library(state: Any, name: str) -> Any:
    library, linkage = state.targetctx.codegen().create_library(name), hook("linkage")
    if not all(hasattr(library, module) for module in _MODULES):
        return None
    optimise, is_inner = library._optimize_final_module, state.flags.no_cpython_wrapper

    def optimise_own_copies() -> None:
        if is_inner:
            library._shared_module = library._final_module.clone()
            _relink(library._shared_module, {linkage.external}, linkage.linkonce_odr)
        # Nothing can call an inner kernel's own copy after this, so the optimiser drops it at once.
        hidden = {linkage.linkonce_odr, linkage.external} if is_inner else {linkage.linkonce_odr}
        _relink(library._final_module, hidden, linkage.internal)
        optimise()

    library._optimize_final_module = optimise_own_copies
    library.enable_object_caching()
    return library


def _relink(module: Any, old: set[Any], new: Any) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage in old:
            function.linkage = new
