"""The one temperature or coupling whose change gives all of another program's numbers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.verify.compare.answers import OutOfReach
from fermijump.verify.compare.causes.mistakes import hopping_times
from fermijump.verify.compare.causes.search import Search
from fermijump.verify.compare.question import Question
from fermijump.verify.compare.result import Explanation
from fermijump.verify.compare.statistics import joint_p_value
from fermijump.verify.compare.variants import hopping_of, hubbard_U, on_site

_LEAST_EVIDENCE = 3  # clearly wrong numbers, of which a free parameter can always fit one
_FIRST_STEP, _LONGEST_STEP, _MOST_STEPS = 0.15, 1.0, 10
_PROMISING = 0.5  # of χ², which a step must be able to leave or less
_COOL = 4.0  # β·t, from which a temperature is looked for behind a ground state


class Parameter(NamedTuple):
    """x = 0 is the question that was meant, and x = 1 a large change."""

    id: str
    change: Callable[[Question, float], Question]
    text: Callable[[float], str]


def _in_place_of(name: str, values: set[float], factor: float) -> str:
    return (
        f"{name} times {factor:.3g}"
        if len(values) > 1
        else f"{name} = {factor * min(values):.3g} in place of {min(values):g}"
    )


def _parameters(search: Search) -> Iterator[Parameter]:
    model, is_shifted = search.answers.model, search.answers.record.is_shifted
    points = {own.estimate.quantity.point for own in search.outcomes}
    betas, t = {point.beta for point in points if point.beta is not None}, model.hopping_scale

    def values(name: str, own: Array) -> set[float]:
        return {dict(point.couplings)[name] for point in points if name in dict(point.couplings)} or set(
            own.round(12).tolist()
        )

    def at_other_U(question: Question, x: float) -> Question:
        own, more = question.model, math.expm1(x) * on_site(question.model)
        one_body = own.one_body - is_shifted * np.diag(more.sum(axis=1) / 2)
        return replace(question, model=replace(own, one_body=one_body, interaction=own.interaction + more))

    def at_other_mu(question: Question, x: float) -> Question:
        filled = np.resize([1.0, 0.0] if model.spinless else [1.0], model.modes)
        return replace(
            question, model=replace(question.model, one_body=question.model.one_body - x * t * np.diag(filled))
        )

    def in_slices(x: float) -> float:
        splitting, beta = search.answers.record.splitting, min(betas)
        return max(1, round(beta * math.exp(x) / splitting.dt)) * splitting.dt / beta if splitting else math.exp(x)

    if betas:
        yield Parameter(
            "other-temperature",
            lambda own, x: replace(own, beta_of=lambda beta: beta and beta * in_slices(x)),
            lambda x: _in_place_of("β", betas, in_slices(x)),
        )
    elif not search.answers.record.program and all(point.time is None for point in points):
        yield Parameter(
            "other-temperature",
            lambda own, x: replace(own, beta_of=lambda _: _COOL / t * math.exp(x)),
            lambda x: f"β = {_COOL / t * math.exp(x):.3g} in place of the ground state",
        )
    if hubbard_U(model).any():
        yield Parameter(
            "other-coupling", at_other_U, lambda x: _in_place_of("U", values("U", hubbard_U(model)), math.exp(x))
        )
    if len(hops := np.abs(hopping_of(model)[hopping_of(model) != 0])):
        yield Parameter(
            "other-coupling",
            lambda own, x: replace(own, model=hopping_times(own.model, math.exp(x))),
            lambda x: _in_place_of("|t|", values("t", hops), math.exp(x)),
        )
    if model.particles is None and betas:
        yield Parameter("shifted-mu", at_other_mu, lambda x: f"μ shifted by {x * t:+.3g}")


def _best(search: Search, parameter: Parameter) -> float | None:
    """By least squares and secants. None as soon as no step promises a fit."""
    outcomes = search.equal_time or search.outcomes

    def residuals(x: float) -> Array:
        found = search.under([partial(parameter.change, x=x)], outcomes)  # type: ignore[call-arg]
        if len(found) < len(outcomes):
            raise OutOfReach
        return np.array([own.distance for own in found])

    x0, x1 = 0.0, _FIRST_STEP
    before, after = residuals(x0), residuals(x1)
    for _ in range(_MOST_STEPS):
        if not (slope := (after - before) / (x1 - x0)).any():
            break
        step = -float(slope @ after / (slope @ slope))
        if abs(step) * np.abs(slope).max() < 0.2:
            break
        least = min(after @ after, before @ before)
        if ((after + step * slope) ** 2).sum() > _PROMISING * least + 10 * len(after):
            return None
        x0, before, x1 = x1, after, x1 + float(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
        after = residuals(x1)
    return x1


def fitted_parameter(search: Search) -> list[Explanation]:
    """Nothing if the numbers cannot tell two of them apart."""
    found = []
    for parameter in _parameters(search) if search.evidence >= _LEAST_EVIDENCE else ():
        try:
            if (x := _best(search, parameter)) is None:
                continue
            change = partial(parameter.change, x=x)  # type: ignore[call-arg]
            if all(
                joint_p_value(search.under([change], own)) >= max(search.rate, search.least_p_value)
                for own in (search.equal_time, search.outcomes)
            ):
                found.append(Explanation(parameter.id, f"these numbers fit {parameter.text(x)}"))
        except (OutOfReach, InputError):
            search.left_out.add(parameter)
    search.is_ambiguous |= len(found) > 1
    return found if len(found) == 1 else []
