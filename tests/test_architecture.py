import ast
import re

import pytest

import fermijump

ALLOWED = {
    "model": set(),
    "reference": {"model"},
    "trajectories": {"model"},
    "verify": {"model", "reference", "trajectories"},
    "reports": {"model", "reference", "trajectories", "verify"},
}


# The folders inside a layer, and which of the others there each may import.
INNER = {
    "trajectories/gaussian": {"compiler"},
    "trajectories/independent": {"compiler", "gaussian"},
    "trajectories/path": {"compiler"},
    "trajectories/search": set(),
    "trajectories/runs": {"gaussian", "independent", "path", "search"},
    "reports/study": set(),
    "reports/figures": set(),
    "reports/page": {"figures"},
    "model/unravelling": {"formats"},
    "model/formats": set(),
}


def imported_names(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would slip past this test"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return [[*name.split("."), "app"][1:] for name in names if name.split(".")[0] == "fermijump"]


def imported_layers(source):
    return {parts[0] for parts in imported_names(source)}


@pytest.mark.parametrize("folder", INNER)
def test_folders_import_only_what_they_may(root, folder):
    layer, own = folder.split("/")
    names = [
        parts for path in (root / folder).glob("*.py") for parts in imported_names(path.read_text(encoding="utf-8"))
    ]
    folders = {parts[1] for parts in names if parts[0] == layer and (root / layer / parts[1]).is_dir()}
    assert names and folders <= INNER[folder] | {own}


@pytest.mark.parametrize("layer", ALLOWED)
def test_layers_import_only_what_they_may(root, layer):
    files = list((root / layer).rglob("*.py"))
    assert files
    for path in files:
        assert imported_layers(path.read_text(encoding="utf-8")) <= ALLOWED[layer] | {layer}, path


def test_a_forbidden_import_would_be_seen():
    source = "def f():\n    from fermijump.reference import fock\n    import fermijump"
    assert imported_layers(source) == {"reference", "app"}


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
