"""Every use of the private parts of Numba and LLVM, and compiling ahead. It knows no physics."""
