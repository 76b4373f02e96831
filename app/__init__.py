"""Verify the mapping of the Fermi-Hubbard model onto signed Gaussian trajectories, and sample it.

The names in `__all__` and in `fermijump.testing` are the public interface. They load on first use, so that
importing this package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fermijump.model.errors import InputError
    from fermijump.model.formats.loading import load_model, write_fcidump
    from fermijump.model.hamiltonian import Model
    from fermijump.model.observables import Observables
    from fermijump.model.starts import GaussianStart, SlaterStart
    from fermijump.model.unravelling.jumps import Channel
    from fermijump.model.unravelling.rule_file import load_rules
    from fermijump.model.unravelling.rules import Rule
    from fermijump.reference.curves import exact_curve
    from fermijump.reference.ground import GroundState, ground_state
    from fermijump.reference.lindbladian import dense_lindbladian
    from fermijump.reference.moments import exact_moments
    from fermijump.reference.thermal.gibbs import thermal_state
    from fermijump.reference.thermal.results import ThermalState
    from fermijump.reference.thermal.spectra import spectrum
    from fermijump.reports.comparison import compare
    from fermijump.reports.report import redraw_report, write_report
    from fermijump.reports.study.cost import describe_mapping
    from fermijump.reports.study.planning import plan
    from fermijump.trajectories.runs.merge import merge
    from fermijump.trajectories.runs.result import Interrupted, RunResult
    from fermijump.trajectories.runs.run import run
    from fermijump.verify.audit import check_claims
    from fermijump.verify.derive import derive_rule
    from fermijump.verify.rules import check_rule

_SUBMODULES = ("model", "reference", "trajectories", "verify", "reports", "testing")
_NAMES = {
    "model.errors": ["InputError"],
    "model.hamiltonian": ["Model"],
    "model.unravelling.jumps": ["Channel"],
    "model.observables": ["Observables"],
    "model.formats.loading": ["load_model", "write_fcidump"],
    "model.starts": ["GaussianStart", "SlaterStart"],
    "reference.curves": ["exact_curve"],
    "reference.ground": ["GroundState", "ground_state"],
    "reference.lindbladian": ["dense_lindbladian"],
    "reference.moments": ["exact_moments"],
    "reference.thermal.gibbs": ["thermal_state"],
    "reference.thermal.results": ["ThermalState"],
    "reference.thermal.spectra": ["spectrum"],
    "reports.comparison": ["compare"],
    "reports.study.cost": ["describe_mapping"],
    "reports.study.planning": ["plan"],
    "reports.report": ["redraw_report", "write_report"],
    "trajectories.runs.merge": ["merge"],
    "trajectories.runs.result": ["Interrupted", "RunResult"],
    "trajectories.runs.run": ["run"],
    "verify.audit": ["check_claims"],
    "verify.derive": ["derive_rule"],
    "model.unravelling.rule_file": ["load_rules"],
    "model.unravelling.rules": ["Rule"],
    "verify.rules": ["check_rule"],
}

__all__ = [
    "Channel",
    "GaussianStart",
    "GroundState",
    "InputError",
    "Interrupted",
    "Model",
    "Observables",
    "Rule",
    "RunResult",
    "SlaterStart",
    "ThermalState",
    "check_claims",
    "check_rule",
    "compare",
    "dense_lindbladian",
    "derive_rule",
    "describe_mapping",
    "exact_curve",
    "exact_moments",
    "ground_state",
    "load_model",
    "load_rules",
    "merge",
    "plan",
    "redraw_report",
    "run",
    "spectrum",
    "thermal_state",
    "write_fcidump",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fermijump")
    if name in _SUBMODULES:
        return importlib.import_module(f"fermijump.{name}")
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fermijump.{module}"), name)
    raise AttributeError(f"module 'fermijump' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
