"""The parts of Numba that its manual does not promise. Each saves time, and none is needed.

The rest of this folder uses only Numba's extension interface and llvmlite's builder.
"""

from importlib import import_module
from typing import Any

_OPTIONS = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline")
HOOKS = {
    **{name: f"numba.core.cpu:CPUTargetOptions.{name}" for name in _OPTIONS},
    "compile": "numba.core.dispatcher:Dispatcher.compile",
    "get_call_template": "numba.core.dispatcher:Dispatcher.get_call_template",
    "stats": "numba.core.dispatcher:Dispatcher.stats",
    "compiler": "numba.core.compiler:Compiler",
    "compile_extra": "numba.core.compiler:Compiler.compile_extra",
    "create_library": "numba.core.codegen:JITCPUCodegen.create_library",
    "enable_object_caching": "numba.core.codegen:JITCodeLibrary.enable_object_caching",
    "optimize_final_module": "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "linkage": "llvmlite.binding:Linkage",
    "events": "numba.core.event:",
}


def hook(name: str) -> Any:
    """None if this release lacks it."""
    module, _, attributes = HOOKS[name].partition(":")
    try:
        found: Any = import_module(module)
    except ImportError:
        return None
    for attribute in filter(None, attributes.split(".")):
        found = getattr(found, attribute, None)
    return found


def known_options(**options: bool) -> dict[str, bool]:
    """Numba refuses to compile with an option that it does not know."""
    return {name: value for name, value in options.items() if hook(name)}
