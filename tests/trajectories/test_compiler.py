"""Kernels without Numba's private hooks, without the compiler, and called from Python."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.cpu import CPUTargetOptions

from fermijump.trajectories.compiler import hooks, linking, precompile
from fermijump.trajectories.compiler.kernels import copy_into, hot_kernel, inner_kernel, step
from fermijump.trajectories.compiler.lanes import load, multiply, store, total
from fermijump.trajectories.compiler.products import block

ALL_METHODS = """
import json, fermijump
model = fermijump.Model.from_lattice("chain", 3, U=4, V=0.5, particles=(2, 1))
results = [
    fermijump.run(model, method=method, time=0.2, trajectories=64, seed=1, workers=1, **options)
    for method, options in [("paper", {"dt": 0.01}), ("poisson", {}), ("drift", {}), ("path", {"start": "default"})]
]
print(json.dumps([x for own in results for part in vars(own.values).values() for x in part.ravel().tolist()]))
"""


def printed(code, **environment):
    command = [sys.executable, "-P", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def small_kernels():
    """One of each kind, with vectors, pointers and a constant passed between them."""

    @step
    def scaled(vector, factor):
        return multiply(vector, factor)

    @inner_kernel
    def scale_row(row, factor):
        store(row[0], 0, scaled(load(row[0], 0), factor))

    @hot_kernel
    def sum_of_tripled_row(matrix):
        scale_row(block(matrix, (1,)), 3)
        return total(load(matrix, 4))

    return scale_row, sum_of_tripled_row


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_this_release_has_every_hook():
    """Without one all is right but slower, so nothing else would tell."""
    assert [name for name in hooks.HOOKS if not hooks.hook(name)] == []


@pytest.mark.parametrize("missing", [*hooks.HOOKS, "a library's module", "the compiler's state"])
def test_kernels_work_without_any_one_hook(missing, monkeypatch, empty_cache):
    if hasattr(CPUTargetOptions, missing):
        monkeypatch.delattr(next(own for own in CPUTargetOptions.__mro__ if missing in vars(own)), missing)
    elif missing in hooks.HOOKS:  # Numba needs these itself, so they can only be hidden
        monkeypatch.setitem(hooks.HOOKS, missing, hooks.HOOKS[missing] + "_renamed")
    elif missing == "a library's module":
        monkeypatch.setattr(linking, "_MODULES", ("_renamed",))
    else:
        monkeypatch.setattr(linking, "_library", lambda state, _: state.flags.renamed)
    said, (_, outer) = [], small_kernels()
    assert precompile.is_cold(outer) == (missing != "stats")
    with precompile.announcing_compilation(lambda: said.append("compiling")):
        assert outer(np.arange(8.0).reshape(2, 4)) == 3 * (4 + 5 + 6 + 7)
    assert said == ["compiling"] * (missing != "events")


def test_an_inner_kernel_can_be_called_from_python(empty_cache):
    """Also once it is compiled into another."""
    (inner, outer), matrix = small_kernels(), np.ones((2, 4))
    outer(matrix)
    inner(block(matrix, (0,)), 2)
    copy_into(copied := np.zeros((2, 4)), matrix)
    assert copied.tolist() == [[2] * 4, [3] * 4]


def test_all_methods_give_the_same_numbers_without_the_compiler():
    compiled, plain = (json.loads(printed(ALL_METHODS, NUMBA_DISABLE_JIT=switch)) for switch in "01")
    assert np.isfinite(compiled).all()
    np.testing.assert_allclose(plain, compiled, rtol=1e-9, atol=1e-10)


@pytest.mark.slow
def test_all_methods_give_the_same_numbers_without_all_hooks(tmp_path):
    hidden = f"from {hooks.__name__} import HOOKS\nHOOKS.update(dict.fromkeys(HOOKS, 'renamed:'))"
    without = json.loads(printed(hidden + ALL_METHODS, NUMBA_CACHE_DIR=str(tmp_path)))
    np.testing.assert_allclose(without, json.loads(printed(ALL_METHODS)), rtol=1e-9, atol=1e-10)


def test_the_name_of_a_cache_file_depends_on_the_processor():
    code = "from fermijump.trajectories.compiler.products import product; print(product.compiled.__qualname__)"
    processors = [("generic", ""), ("generic", ""), ("generic", "+avx2"), ("haswell", "")]
    names = [printed(code, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features) for name, features in processors]
    assert names[0] == names[1] and len(set(names)) == 3
