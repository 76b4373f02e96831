"""The files of a report, drawn from its data alone. Nothing here samples."""

import base64
import csv
import io
import re
import warnings
from collections import defaultdict
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup, escape

from fermijump.model.errors import printable
from fermijump.reports.figures import methods as figures_methods
from fermijump.reports.figures import style
from fermijump.reports.figures.accuracy import accuracy_figures
from fermijump.reports.figures.paper import paper_figures
from fermijump.reports.numbers import number
from fermijump.reports.page.findings import findings
from fermijump.reports.plain import to_json
from fermijump.reports.tables import COVERAGE_GROUPS, Row, Tables

_FIGURES = (
    paper_figures,
    figures_methods.curve_figures,
    accuracy_figures,
    figures_methods.growth_figures,
    figures_methods.coverage_figures,
    figures_methods.cost_figures,
)
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def report_files(data: dict[str, Any], table_names: tuple[str, ...]) -> dict[str, bytes]:
    """Every file by its relative path, with the page last."""
    tables, files = Tables(data), {}
    sections: dict[str, list[Row]] = defaultdict(list)
    with matplotlib.rc_context(style.SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for drawing in (drawing for draw in _FIGURES for drawing in draw(tables)):
            for kind, metadata in _UNDATED.items():
                drawing.figure.savefig(buffer := io.BytesIO(), format=kind, metadata=metadata)
                files[f"figures/{drawing.name}.{kind}"] = buffer.getvalue()
            image = base64.b64encode(files[f"figures/{drawing.name}.svg"]).decode()
            inches = drawing.figure.get_figwidth()
            sections[drawing.section].append(
                {"name": drawing.name, "caption": drawing.caption, "image": image, "inches": inches}
            )
    files |= {f"tables/{name}.csv": _csv(tables[name], data) for name in table_names if tables[name]}
    files["report.json"] = to_json(data).encode()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fermijump.reports.page"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"number": number, "maths": _maths}
    page = environment.get_template("report.html").render(
        data=data, tables=tables, figures=sections, findings=findings(tables), groups=COVERAGE_GROUPS
    )
    return files | {"index.html": page.encode()}


def _maths(text: str) -> Markup:
    """Escaped text, with γ_A, A^b and e^{A} set as subscripts and superscripts."""
    html = str(escape(printable(text)))
    html = re.sub(r"\^\{([^}]*)\}|\^\(([^)]*)\)", lambda found: f"<sup>{found[1] or found[2]}</sup>", html)
    html = re.sub(r"\^(\w+)", r"<sup>\1</sup>", html)
    return Markup(re.sub(r"_((?:[^\W_²]|[↑↓∞]|⟨kl⟩|,(?=[a-z−])|−σ′)+)", r"<sub>\1</sub>", html))


def _csv(rows: list[Row], data: dict[str, Any]) -> bytes:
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
