"""The files of a report and of a comparison, drawn from their data alone. Nothing here samples."""

import base64
import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from fermijump.model.display import with_error
from fermijump.model.errors import printable
from fermijump.reports.disagreements import disagreements
from fermijump.reports.figures import accuracy, answer, methods, paper
from fermijump.reports.figures.comparison import comparison_figures
from fermijump.reports.figures.style import Drawing, own_style
from fermijump.reports.numbers import about, minus, number
from fermijump.reports.page.findings import DO_NOT_RELY, details, findings
from fermijump.reports.page.folded import budget_sentences, costs, matches, no_cost_sentences, uniform_sentences
from fermijump.reports.page.headline import headline
from fermijump.reports.plain import to_json
from fermijump.reports.tables import COVERAGE_GROUPS, Tables, where
from fermijump.verify.compare.judgement import Comparison

_FIGURES = (
    answer.answer_figures,
    methods.curve_figures,
    accuracy.accuracy_figures,
    accuracy.unravelling_figures,
    methods.growth_figures,
    methods.coverage_figures,
    methods.cost_figures,
    paper.paper_figures,
)


class _Picture(NamedTuple):
    name: str
    caption: str
    image: str
    inches: float
    stacked: str | None  # the image for a narrow screen, if it has several panels


def _pictures(drawings: Iterable[Drawing], files: dict[str, bytes]) -> dict[str, list[_Picture]]:
    """By section. Each figure's files are added to `files`."""
    sections: dict[str, list[_Picture]] = defaultdict(list)
    with own_style():
        for drawing in drawings:
            files |= {f"figures/{drawing.name}.{kind}": drawing.saved(kind) for kind in ("svg", "pdf")}
            image = base64.b64encode(files[f"figures/{drawing.name}.svg"]).decode()
            inches, stacked = drawing.figure.get_figwidth(), None
            if len(drawing.figure.axes) > 1:
                drawing.stack()
                stacked = base64.b64encode(drawing.saved("svg")).decode()
            sections[drawing.section].append(_Picture(drawing.name, drawing.caption, image, inches, stacked))
    return sections


def _rendered(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fermijump.reports.page"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"number": number, "about": about, "maths": _maths, "code": _code, "with_error": _with_error}
    return environment.get_template(template).render(where=where, **values).encode()


def report_files(data: dict[str, Any]) -> dict[str, bytes]:
    """Every file by its relative path, with the page last."""
    tables, files = Tables.of(data), dict[str, bytes]()
    kinds = (paper.paper_figures,) if tables.is_figure_2 else _FIGURES
    figures = _pictures((drawing for draw in kinds for drawing in draw(tables)), files)
    files |= {
        f"tables/{name}.csv": _csv(rows, data)
        for name, rows in data["tables"].items()
        if rows and hasattr(tables, name)
    }
    files["report.json"] = to_json(data).encode()
    if tables.is_figure_2:
        page = _rendered("figure_2.html", data=data, tables=tables, figures=figures, findings=findings(tables))
        return files | {"index.html": page}
    # The first screen takes one figure, if there is a single panel that shows the energy.
    opening = next((own for name in ("projection", "curves") if (own := figures[name]) and own[0].inches < 5), [])
    page = _rendered(
        "report.html",
        data=data,
        tables=tables,
        first_figure=opening.pop(0) if opening else None,
        figures=figures,
        headlines=[(tables.title(subject), headline(tables, subject)) for subject in tables.subjects(detailed=True)],
        findings=details(tables),
        disagreements=disagreements(tables),
        do_not_rely=DO_NOT_RELY,
        groups=COVERAGE_GROUPS,
        uniform=list(uniform_sentences(tables)),
        matches=list(matches(tables)),
        costs=costs(tables),
        no_cost=list(no_cost_sentences(tables)),
        left_out=list(budget_sentences(tables)),
    )
    return files | {"index.html": page}


def comparison_files(found: Comparison, title: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    figures = _pictures(comparison_figures(found), files)
    files["comparison.json"] = to_json({"version": 1} | vars(found)).encode()
    return files | {"index.html": _rendered("comparison.html", found=found, title=title, figures=figures)}


def _with_error(value: float | None, error: float | None) -> str:
    return "–" if value is None else minus(with_error(value, error, 12))


def _code(text: str) -> Markup:
    """Escaped text, with `commands` set as code."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(printable(text)))))


def _maths(text: str) -> Markup:
    """Escaped text, with γ_A, A^b and e^{A} set as subscripts and superscripts."""
    html = str(escape(printable(text)))
    html = re.sub(r"\^\{([^}]*)\}|\^\(([^)]*)\)", lambda found: f"<sup>{found[1] or found[2]}</sup>", html)
    html = re.sub(r"\^(\w+)", r"<sup>\1</sup>", html)
    return Markup(re.sub(r"_((?:[^\W_²]|[↑↓∞]|⟨+\w\w⟩+|,(?=[a-z−])|−σ′)+)", r"<sub>\1</sub>", html))


def _csv(rows: list[dict[str, Any]], data: dict[str, Any]) -> bytes:
    stamp = {
        "report_version": data["version"],
        "seed": data["study"]["seed"],
        "fermijump": data["packages"]["fermijump"],
    }
    writer = csv.DictWriter(text := io.StringIO(), [*dict.fromkeys(key for row in rows for key in row), *stamp])
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in (row | stamp).items()} for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if not isinstance(value, str):
        return value
    return "'" + printable(value) if value.lstrip().startswith(("=", "+", "-", "@")) else printable(value)
