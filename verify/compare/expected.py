"""What a run should print, from its input alone."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fermijump.reference.thermal.ensemble import MAX_DENSE_SITES
from fermijump.verify.compare.answers import Answers
from fermijump.verify.compare.description import described
from fermijump.verify.compare.geometry import Element
from fermijump.verify.compare.programs.alf import results as alf
from fermijump.verify.compare.programs.alf.columns import SCALARS, quantity_of
from fermijump.verify.compare.programs.alf.settings import read_settings
from fermijump.verify.compare.programs.detection import run_model
from fermijump.verify.compare.solvers import Progress, step_of


@dataclass(frozen=True)
class Total:
    """In the program's own normalisation."""

    file: str
    at_step: float
    at_zero_step: float


@dataclass(frozen=True)
class Expected:
    hamiltonian: str
    dtau: float | None = None
    totals: tuple[Total, ...] = ()


def expected_of(folder: Path, *, with_totals: bool, progress: Progress | None = None) -> Expected:
    """Totals are given for a run with a time step, as far as every eigenstate of that step can be had."""
    if not alf.is_run(folder):
        return Expected(described(run_model(folder)[0], is_shifted=False))
    settings = read_settings(folder)
    model, splitting = settings.model, settings.splitting
    found = Expected(described(model, is_shifted=False), splitting.dt)
    if not with_totals or model.sites > MAX_DENSE_SITES or step_of(model, splitting) is None:
        return found
    answers = Answers(model, alf.record_for(settings), start="default", reference=None, budget=0.0, progress=progress)
    quantities = {name: quantity_of(name, Element(), settings) for name in SCALARS}
    stepped, plain = (answers(quantities.values(), changes) for changes in ([], [partial(replace, splitting=None)]))
    return replace(found, totals=tuple(Total(n, stepped[q].value, plain[q].value) for n, q in quantities.items()))
