import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|console|toml)", page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_code_in_the_docs_runs(page, cli, examples, tmp_path, monkeypatch):
    """TOML and CSV blocks are saved under the name in their first line; `$` lines and Python blocks then run."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(examples, "examples")
    for block in blocks(page, "(?:toml|csv)"):
        Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
    commands = [line[2:] for block in blocks(page, "console") for line in block.splitlines() if line.startswith("$ ")]
    for command in commands:
        program, *arguments = shlex.split(command, comments=True)
        assert (program, cli(*arguments).code) == ("fermijump", 1 if "# exits 1" in command else 0), command
    names = {}
    for block in blocks(page, "python"):
        script = tmp_path / "snippet.py"
        script.write_text(block, encoding="utf-8")
        names = runpy.run_path(str(script), names)
    assert commands or names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#\s]+\.(?:md|svg|toml|py))", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_links_to_sections_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)\s]*#[^)\s]+)", page.read_text("utf-8"))]
    assert links
    for page, link in links:
        name, _, anchor = link.partition("#")
        headings = re.findall(r"^#+ (.*)", (page.parent / name if name else page).read_text("utf-8"), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings], (page.name, link)
