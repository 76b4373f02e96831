"""The processor that Numba compiles for."""

from llvmlite import binding
from numba import config


def _features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system
        return ""


def processor() -> str:
    """Two machines can share machine code if this is the same."""
    name = config.CPU_NAME or binding.get_host_cpu_name()
    return f"{binding.get_process_triple()} {name} {_features()} {config.ENABLE_AVX}"


def has_wide_registers() -> bool:
    """32 of eight doubles each."""
    return bool(config.ENABLE_AVX) and "+avx512f" in _features()
