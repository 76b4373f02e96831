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


def missing(shown, printed):
    patterns = {line: ".*".join(re.escape(part) for part in " ".join(line.split()).split("…")) for line in shown}
    lines = "\n".join(" ".join(line.split()) for line in printed.splitlines())
    return [line for line, pattern in patterns.items() if not re.search(pattern, lines)]


def test_a_line_that_is_not_printed_is_missed():
    assert missing(["energy   -1.9… reliable", "energy -2.9…"], "energy -1.95 ± 0.01  reliable\n") == ["energy -2.9…"]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|console|toml)", page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_code_in_the_docs_runs(page, cli, examples, tmp_path, monkeypatch, capsys):
    """TOML and CSV blocks are saved under the name in their first line; `$` lines and Python blocks then run.

    The lines under a command are what it must print, with … for anything, and a comment after `print` is the same.
    """
    monkeypatch.chdir(tmp_path)
    shutil.copytree(examples, "examples")
    for block in blocks(page, "(?:toml|csv)"):
        Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
    commands = [own for block in blocks(page, "console") for own in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]]
    for command, *shown in map(str.splitlines, commands):
        program, *arguments = shlex.split(command, comments=True)
        outcome = cli(*arguments)
        assert (program, outcome.code) == ("fermijump", 1 if "# exits 1" in command else 0), command
        assert shown and missing(shown, outcome.out + outcome.err) == [], command
    names = {}
    for block in blocks(page, "python"):
        script = tmp_path / "snippet.py"
        script.write_text(block, encoding="utf-8")
        names = runpy.run_path(str(script), names)
        shown = re.findall(r"^ *print\(.*  # (.*)", block, flags=re.MULTILINE)
        assert missing(shown, capsys.readouterr().out) == [], block
    assert commands or names


@pytest.mark.parametrize("command", re.findall(r"\| `fermijump (.*?)` \|", PAGES[0].read_text(encoding="utf-8")))
def test_the_commands_in_the_readme_succeed(command, cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = cli(*shlex.split(command))
    assert outcome.code == 0 and re.search(r"AGREES|^OK|^Fastest|^free energy", outcome.out, re.MULTILINE)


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
