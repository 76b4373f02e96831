"""Plants one small fault at a time in the evidence and the schedule, and counts those that `tests/evidence` finds.

Run it with `make mutants`. Each mutant lives in a forked process, so no file is changed.
"""

import ast
import copy
import importlib
import importlib.machinery
import multiprocessing
import os
import re
import signal
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parent.parent
PATTERNS = ["evidence/*.py", "path/schedule/*.py", "independent/reliability.py", "independent/settling.py"]
LEAST_KILLED, CPU_SECONDS = 0.85, 30
# Loaded once, before the forks. None of them imports a file that is mutated.
PRELOADED = [
    "arviz_stats.base",
    "hypothesis",
    "scipy.signal",
    "fermijump.cli",
    "fermijump.trajectories.path.chain.blocks",
]
OWN_TESTS = {
    "schedule": "schedule",
    "independent_flags": "independent",
    "samples": "sample|series|elements",
    "standing": "",
}
OPPOSITES = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.And, ast.Or),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
    ("min", "max"),
    ("any", "all"),
]
OPPOSITE = dict(OPPOSITES) | {second: first for first, second in OPPOSITES}


def changes(node):
    """Each is a field of the node and its wrong value."""
    if type(getattr(node, "op", None)) in OPPOSITE:
        yield "op", OPPOSITE[type(node.op)]()
    if isinstance(node, ast.BoolOp):
        yield from (("values", [own for own in node.values if own is not left] * 2) for left in node.values)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        yield "operand", ast.UnaryOp(ast.Not(), node.operand)
    if isinstance(node, ast.Compare):
        yield "ops", [OPPOSITE[type(node.ops[0])](), *node.ops[1:]]
    if isinstance(node, ast.Name) and node.id in OPPOSITE:
        yield "id", OPPOSITE[node.id]
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield "value", not node.value if isinstance(node.value, bool) else 2 * node.value or 1
    if isinstance(node, ast.Return) and getattr(getattr(node.value, "func", None), "id", "") == "Doubt":
        yield "value", ast.Constant(None)


def mutants(path):
    """The line, its new text, and the whole tree."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    # The arguments of a decorator are no part of a decision.
    skipped = {
        id(part) for node in ast.walk(tree) for own in getattr(node, "decorator_list", ()) for part in ast.walk(own)
    }
    for node in (own for own in ast.walk(tree) if id(own) not in skipped):
        for field, wrong in changes(node):
            right, before = getattr(node, field), ast.unparse(node)
            setattr(node, field, wrong)
            yield f"{path.relative_to(ROOT)}:{node.lineno}: {before} → {ast.unparse(node)}", path, copy.deepcopy(tree)
            setattr(node, field, right)


def run_tests(path, tree):
    loader, original = importlib.machinery.SourceFileLoader, importlib.machinery.SourceFileLoader.get_code

    def get_code(self, name):
        is_mutated = Path(self.path).resolve() == path
        return compile(ast.fix_missing_locations(tree), self.path, "exec") if is_mutated else original(self, name)

    loader.get_code = get_code
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)  # on a busy machine, wall time would kill healthy mutants
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    # Its own tests come first, and alone: most mutants die there, and collecting the others takes as long.
    own = (
        ROOT
        / "tests/evidence"
        / f"test_{next(name for name, parts in OWN_TESTS.items() if re.search(parts, str(path)))}.py"
    )
    options = ["-xq", "--tb=no", "--noconftest", "-p", "no:cacheprovider"]
    return pytest.main([*options, str(own)]) or pytest.main([*options, str(own.parent), f"--ignore={own}"])


def survives(path, tree):
    if not (child := os.fork()):
        os._exit(run_tests(path, tree))
    return os.waitpid(child, 0)[1] == 0


def judge(index):
    return survives(*ALL[index][1:])


if __name__ == "__main__":
    for module in PRELOADED:
        importlib.import_module(module)
    threadpool_limits(1)
    assert not any(".evidence" in name for name in sys.modules) and survives(None, None), (
        "the tests must pass unchanged"
    )
    paths = sorted(path for pattern in sys.argv[1:] or PATTERNS for path in (ROOT / "trajectories").glob(pattern))
    ALL, alive = [mutant for path in paths for mutant in mutants(path)], 0
    with multiprocessing.get_context("fork").Pool() as pool:
        for (name, *_), has_survived in zip(ALL, pool.imap(judge, range(len(ALL))), strict=True):
            alive += has_survived
            print(f"survived: {name}\n" * has_survived, end="", flush=True)
    print(f"{len(ALL) - alive} of {len(ALL)} mutants died: {1 - alive / len(ALL):.1%}")
    sys.exit(alive > (1 - LEAST_KILLED) * len(ALL))
