"""HPhi's thermal pure quantum states, as canonical averages.

A row of `SS_rand` is β, ⟨H⟩, ⟨H²⟩, the doublons, N and the step. Each random vector is one bin, weighted by its share
of the partition function.
"""

import math
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.verify.compare.programs.files import number_rows, whole_lines
from fermijump.verify.compare.record import Bins, Label, Point, Quantity, Record

_COLUMNS = {"energy": 1, "double_occupancy": 3, "density": 4}
_FEWEST_STEPS, _TEMPERATURES = 4, 4
_ONE_EXPONENTIAL = 14.0  # β(Λ − H), from which on a cosh is one exponential to twelve digits
_TAIL = 5.0  # standard deviations of the sum over the steps, which must all be there


def read_samples(record: Record, paths: list[Path], model: Model, beta: float | None, *, is_canonical: bool) -> None:
    samples = {path.name: number_rows(whole_lines(path), 6) for path in paths}
    longest = max(len(rows) for _, rows in samples.values())
    # A sample that is still running would hold back the others.
    lengths = sorted(len(rows) for _, rows in samples.values())
    steps = longest if lengths.count(longest) > 1 else lengths[max(0, len(lengths) - 2)]
    whole = {name: (lines, rows[:steps]) for name, (lines, rows) in samples.items() if len(rows) >= steps}
    if len(whole) < 2 or steps < _FEWEST_STEPS:
        raise InputError(f"an error needs two whole TPQ samples of {_FEWEST_STEPS} steps or more; set NumAve")
    if short := [name for name in samples if name not in whole]:
        record.notes.append(f"Left out, as unfinished: {', '.join(short)}.")
    rows = np.array([own for _, own in whole.values()])
    if not np.isfinite(rows).all() or (rows[..., 5] != np.arange(steps)).any() or (rows[:, 1:, 0] <= 0).any():
        raise InputError("SS_rand: expected finite numbers at the steps 0, 1, 2 and so on, with β above zero")
    lowest, highest = float(rows[:, 1, 0].max()), float(rows[:, -1, 0].min())
    if not is_canonical:
        top = _top_of_spectrum(record, rows, whole)
        lowest = _ONE_EXPONENTIAL / (top - float(rows[:, 0, 1].max()))
        highest = ((_TAIL**2 / 4 + 2 * (steps - 1)) ** 0.5 - _TAIL / 2) ** 2 / (top - float(rows[:, -1, 1].min()))
    if lowest > highest:
        raise InputError(f"the {steps} steps of these TPQ samples are too few for a mean at any β")
    if not 0 < lowest <= (highest if beta is None else beta) <= highest:
        raise InputError(f"these TPQ samples give means only for β from {lowest:.3g} to {highest:.3g}")
    betas = (
        [float(f"{own:.2g}") for own in np.geomspace(lowest, 0.95 * highest, _TEMPERATURES)] if beta is None else [beta]
    )
    logs, means = zip(
        *(_interpolated(rows, own) if is_canonical else _resummed(rows, top, own) for own in betas), strict=True
    )
    weights = np.exp(logs - np.max(logs, axis=1, keepdims=True)).T
    source = f"{next(iter(whole))} to {next(reversed(whole))}"
    for name, column in _COLUMNS.items():
        factor = 1 if name == "energy" else model.sites
        labels = [Label(Quantity(name, Point(beta=own), factor=factor), "SS_rand") for own in betas]
        record.bins.append(Bins(source, labels, np.array(means)[..., column].T * weights, weights, is_chain=False))
    record.sources[source] = f"canonical means of H, N and the doublons at β = {', '.join(f'{own:g}' for own in betas)}"


def _top_of_spectrum(record: Record, rows: Array, samples: dict[str, tuple[list[int], Array]]) -> float:
    """Λ = sites × LargeValue, from HPhi's β = 2k/(Λ − ⟨H⟩)."""
    tops = 2 * rows[:, 1:, 5] / rows[:, 1:, 0] + rows[:, 1:, 1]
    top = float(np.median(tops))
    for sample, step in np.argwhere(np.abs(tops - top) > 1e-5 * abs(top))[:1]:
        name, (lines, _) = list(samples.items())[sample]
        record.conflicts.append(f"{name}, line {lines[step + 1]}: β and the energy do not belong to one TPQ step.")
    if top <= rows[..., 1].max():
        raise InputError("SS_rand: the energies lie above sites × LargeValue")
    return top


def _resummed(rows: Array, top: float, beta: float) -> tuple[Array, Array]:
    """Step k holds (Λ − H)^k on the random vector, and Σ_k (β(Λ − H))^2k / (2k)! = cosh β(Λ − H)."""
    growth = np.maximum(top**2 - 2 * top * rows[..., 1] + rows[..., 2], 1e-300)
    k = np.arange(rows.shape[1])
    logs = np.cumsum(np.log(growth), axis=1) - np.log(growth) + 2 * k * math.log(beta) - gammaln(2 * k + 1)
    weights = np.exp(logs - logs.max())
    return np.log(weights.sum(axis=1)), np.einsum("sk,skc->sc", weights, rows) / weights.sum(axis=1)[:, None]


def _interpolated(rows: Array, beta: float) -> tuple[Array, Array]:
    """The states of cTPQ are canonical already, and ln Z = −∫ ⟨H⟩ dβ."""
    if (np.diff(rows[..., 0]) <= 0).any():
        raise InputError("SS_rand: β must rise from step to step")
    splines = [CubicSpline(sample[:, 0], sample) for sample in rows]
    return np.array([-own.integrate(0, beta)[1] for own in splines]), np.array([own(beta) for own in splines])
