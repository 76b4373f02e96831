"""Assertions that hold a user's own work against the exact solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermijump.model.checks import choice, positive_number
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.model.starts import GaussianStart, Start
from fermijump.model.unravelling.jumps import Channel
from fermijump.model.unravelling.rules import Rule
from fermijump.reference.curves import exact_curve
from fermijump.verify.compare.judgement import judge
from fermijump.verify.comparisons import CovarianceUpdate, deviation, update_mismatch
from fermijump.verify.rules import check_rule


def assert_rule_holds(rule: Rule) -> None:
    """The rule is right on the even sector, up to a constant, and its jumps keep states Gaussian.

    Args:
        rule: of at most 9 modes.

    Raises:
        AssertionError: with the leftover and any rates that mend it, or with the jumps that are not Gaussian.
        InputError: the rule cannot be read.
    """
    check = check_rule(rule)
    if not check.holds:
        mend = f"the rates {list(check.mending_rates)} would mend it" if check.mending_rates else "no rates mend it"
        raise AssertionError(f"{rule.name} fails and leaves {check.leftover}; {'; '.join([mend, *check.notes])}")
    if broken := [jump for jump, keeps in zip(rule.jumps, check.gaussian, strict=True) if not keeps]:
        raise AssertionError(f"{rule.name} holds, but these jumps do not keep states Gaussian: {broken}")


def assert_update_matches(update: CovarianceUpdate, state: GaussianStart, record: Sequence[Channel]) -> None:
    """`update(covariance, record)` equals conjugating the dense state by the jumps, first jump first.

    Args:
        update: your function. It returns the new covariance matrix.
        state: of at most 6 sites.
        record: the jumps.

    Raises:
        AssertionError: with the jumps and how far the covariance is off.
        InputError: the state has an idle Majorana, or is too large.
    """
    if len(state.covariance) % 2:
        raise InputError("state: a dense state needs a 2L × 2L covariance")
    if not (mismatch := update_mismatch(update, state.covariance, record)) < 1e-10:
        jumps = [channel.jump for channel in record]
        raise AssertionError(f"after the jumps {jumps} the covariance is off by {mismatch:.3g}")


def assert_matches_exact(
    model: Model,
    times: ArrayLike,
    values: ArrayLike,
    errors: ArrayLike,
    *,
    observable: str = "energy",
    start: Start | str = "default",
    dt: float | None = None,
    standard_errors: float = 5.0,
) -> None:
    """Estimates of one observable, with a leading time axis, lie within so many errors of the exact curve.

    Args:
        model, times, start, dt: as for `exact_curve`.
        values, errors: your estimates and their standard errors.
        observable: a field of `Observables`.
        standard_errors: the bound.

    Raises:
        AssertionError: with the element that is farthest off.
        InputError: the shapes do not fit, or the model is too large.
    """
    curves = vars(exact_curve(model, times, start=start, dt=dt))
    exact = curves[choice("observable", observable, curves)]
    found, spread = np.atleast_1d(np.asarray(values, float)), np.atleast_1d(np.asarray(errors, float))
    if not found.shape == spread.shape == exact.shape:
        raise InputError(f"values and errors must have the shape {exact.shape}, found {found.shape}, {spread.shape}")
    if not (np.isfinite(found).all() and np.isfinite(spread).all() and (spread >= 0).all()):
        raise AssertionError(f"{observable}: a value or an error is not finite, or an error is negative")
    off = deviation(observable, found, spread, exact, model.scale)
    if off.max() > positive_number("standard_errors", standard_errors):
        worst = tuple(map(int, np.unravel_index(off.argmax(), off.shape)))
        raise AssertionError(
            f"{observable}{list(worst)} is {found[worst]:.6g} ± {spread[worst]:.2g}, "
            f"{off.max():.1f} errors from the exact {exact[worst]:.6g}"
        )


def assert_agrees(model: Model, results: Any = None, **options: Any) -> None:
    """Your program's numbers agree with the exact ones. An inconclusive verdict fails too.

    Args:
        model: what the program was asked to solve.
        results, options: as for `fermijump.compare`.

    Raises:
        AssertionError: with the verdict, the bias, and the usual mistakes that fit.
        InputError: the table cannot be read, or the model is too large and has no `reference`.
    """
    found = judge(model, results, **options)
    if found.verdict != "agrees":
        bias = [] if found.bias is None else [f"The bias is {found.bias:.3g} ± {found.bias_error:.1g}."]
        causes = [f"{cause.id}: {cause.text}" for cause in found.explanations]
        raise AssertionError("\n".join([f"{found.verdict}: {found.summary}", *bias, *causes, *found.notes]))
