import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest

import fermijump

ALLOWED = {
    "model": set(),
    "reference": {"model"},
    "trajectories": {"model"},
    "verify": {"model", "reference", "trajectories"},
    "reports": {"model", "reference", "trajectories", "verify"},
}

# The folders inside a layer, and which of the others there each may import. A name stands for the files that lie in
# that folder itself, or for one file. The files at the top of a layer are open to all of it.
INNER = {
    "trajectories": {
        "compiler": set(),
        "evidence": set(),
        "search": set(),
        "gaussian": {"compiler"},
        "independent": {"compiler", "gaussian", "evidence"},
        "path": {"compiler"},
        "path.chain": {"compiler", "evidence", "path"},
        "path.trials": {"search", "path", "compiler.lanes"},
        "path.schedule": {"path", "path.chain", "path.trials", "search", "evidence"},
    },
    "reports": {"study": set(), "figures": set(), "page": {"figures"}},
    "model": {"formats": set(), "unravelling": {"formats"}},
}
INNER["trajectories"]["runs"] = set(INNER["trajectories"])


@pytest.fixture(scope="module")
def sources(root):
    """By module, without the package's name in front. A folder's own is `folder.__init__`."""
    paths = [path for layer in (*ALLOWED, "app") for path in (root / layer).rglob("*.py")]
    return {".".join(path.relative_to(root).with_suffix("").parts): path.read_text(encoding="utf-8") for path in paths}


def imported_names(source):
    """Inside functions too, and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would slip past this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def import_graph(sources):
    def module_of(parts):
        parts = parts if parts and parts[0] in ALLOWED else ["app", *parts]
        stems = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
        return next(name for stem in stems for name in (stem, f"{stem}.__init__") if name in sources)

    names = {module: [name.split(".") for name in imported_names(source)] for module, source in sources.items()}
    return {module: {module_of(own[1:]) for own in names[module] if own[0] == "fermijump"} for module in names}


def is_allowed(module, imported):
    (layer, *folders, _), (other_layer, *other_folders, file) = module.split("."), imported.split(".")
    if layer != other_layer:
        return layer == "app" or other_layer in ALLOWED[layer]
    folder, other = ".".join(folders), ".".join(other_folders)
    if layer not in INNER or not folder or other in ("", folder):
        return True
    return bool({other, f"{other}.{file}"} & INNER[layer][folder])


def forbidden_imports(graph):
    return {(module, other) for module in graph for other in graph[module] if not is_allowed(module, other)}


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


@pytest.fixture(scope="module")
def graph(sources):
    return import_graph(sources)


def with_lazy_import(graph, sources, module, name):
    planted = import_graph(dict.fromkeys(sources, "") | {module: f"def late():\n    import {name}"})
    return graph | {module: graph[module] | planted[module]}


def test_layers_and_folders_import_only_what_they_may(graph):
    assert forbidden_imports(graph) == set()


def test_no_imports_run_in_a_circle(graph):
    assert circle(graph) == set()


@pytest.mark.parametrize(
    ("module", "name", "seen"),
    [
        ("trajectories.packing", "fermijump.reference.fock", "reference.fock"),
        ("model.arrays", "fermijump", "app.__init__"),
        ("trajectories.compiler.lanes", "fermijump.trajectories.path.splitting", "trajectories.path.splitting"),
        ("trajectories.path.splitting", "fermijump.trajectories.path.chain.sweep", "trajectories.path.chain.sweep"),
        ("trajectories.path.chain.sweep", "fermijump.trajectories.path.trials", "trajectories.path.trials.__init__"),
        ("trajectories.path.trials.shell", "fermijump.trajectories.compiler.kernels", "trajectories.compiler.kernels"),
    ],
)
def test_a_forbidden_import_would_be_seen(graph, sources, module, name, seen):
    assert (module, seen) in forbidden_imports(with_lazy_import(graph, sources, module, name))


def test_a_circle_would_be_seen(graph, sources):
    first, second = "trajectories.compiler.hooks", "trajectories.compiler.linking"
    assert circle(with_lazy_import(graph, sources, first, f"fermijump.{second}")) == {first, second}


def test_only_the_compiler_folder_knows_the_compiler(sources):
    """The exact path shares no code with it, and has one file for its own call of `njit`."""
    users = {
        module if not module.startswith("trajectories.compiler.") else "trajectories.compiler"
        for module, source in sources.items()
        if any(name.split(".")[0] in ("numba", "llvmlite") for name in imported_names(source))
    }
    assert users == {"trajectories.compiler", "reference.threads"}


@pytest.mark.parametrize("name", ["hamiltonians", "sectors", "factors", "opposite_spins", "ground", "curves"])
def test_hamiltonians_do_not_come_from_the_mapping(root, name):
    assert not re.search(
        r"model\.unravelling|map_model", (root / "reference" / f"{name}.py").read_text(encoding="utf-8")
    )


def test_public_names_load_and_are_documented(root):
    manual = (root / "docs" / "interface.md").read_text(encoding="utf-8")
    assert sorted(name for names in fermijump._NAMES.values() for name in names) == sorted(fermijump.__all__)
    for name in fermijump.__all__:
        assert getattr(fermijump, name).__name__ == name
        assert f"`{name}" in manual
