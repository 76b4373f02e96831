"""One optimised copy of a kernel's callees, which belongs to that kernel alone.

Left alone, Numba optimises and compiles a callee by itself, and again in each caller. That is most of the compile
time. And the copies round differently, while the one that runs depends on what was in the cache.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler

_NEEDED = ("_final_module", "_shared_module", "_optimize_final_module")


class OwnCopies(Compiler):
    """If a release of Numba lacks what this needs, it compiles in its usual way."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if self.state.library is None and all(hasattr(library, name) for name in _NEEDED):
            optimise, is_inner = library._optimize_final_module, self.state.flags.no_cpython_wrapper

            def optimise_own_copies() -> None:
                if is_inner:
                    library._shared_module = library._final_module.clone()
                    _relink(library._shared_module, {Linkage.external}, Linkage.linkonce_odr)
                # Nothing can call an inner kernel's own copy after this, so the optimiser drops it at once.
                hidden = {Linkage.linkonce_odr, Linkage.external} if is_inner else {Linkage.linkonce_odr}
                _relink(library._final_module, hidden, Linkage.internal)
                optimise()

            library._optimize_final_module = optimise_own_copies
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(function)


def _relink(module: Any, old: set[Any], new: Any) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage in old:
            function.linkage = new
