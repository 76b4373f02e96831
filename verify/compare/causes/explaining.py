"""The explanations of a verdict: by the statistics, by the kind of number, and by a search among the mistakes."""

import math
import time as clock
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtr

from fermijump.model.display import with_error
from fermijump.verify.compare.answers import Answers, OutOfReach
from fermijump.verify.compare.causes.conventions import conventions, shifted_throughout
from fermijump.verify.compare.causes.fits import fitted_parameter
from fermijump.verify.compare.causes.mistakes import usual_mistakes
from fermijump.verify.compare.causes.search import Search, with_pairs
from fermijump.verify.compare.estimates import Estimates
from fermijump.verify.compare.quantities import in_words, is_eigenvalue
from fermijump.verify.compare.result import Explanation
from fermijump.verify.compare.statistics import Outcome, Test, adjusted, joint_p_value, outcomes_of

# Their conventions are known, so what remains is a setting of their input.
_STATE_THEIR_MODEL = ("ALF", "HPhi")
_OF_AN_INPUT = ("other-temperature", "hopping-sign", "flux-sign", "single-short-bond", "time-step")
_MANY = 30
_FEWEST_ROWS, _MOST_RATIO = 8, 20  # from which, and up to which, scatter about the exact values is taken for noise


def of_agreement(answers: Answers, found: Estimates, outcomes: Sequence[Outcome], rate: float) -> Iterator[Explanation]:
    """The bias of a time step, where it has been taken into account."""
    fits = [own.test.fit for own in outcomes if own.test.fit and own.test.fit.variable == "time step"]
    rows = [Test((estimate,)) for estimate in found.joined]
    if fits and joint_p_value(outcomes_of(rows, answers(test.first.quantity for test in rows))) < rate:
        yield Explanation(
            "time-step", f"the rows are off by a time-step error of order {fits[0].order}, which vanishes at zero step"
        )
    stepped = {
        own.estimate.quantity: own
        for own in outcomes
        if not own.test.identity and own.estimate.quantity.element.tau is None
    }
    if answers.record.splitting and stepped and all(state.is_stepped for _, state, _, _ in answers.states(stepped)):
        unbiased = answers(stepped, [partial(replace, splitting=None)])
        biases = [(stepped[key].answer.value - own.value, stepped[key].estimate) for key, own in unbiased.items()]
        worst = max(biases, key=lambda own: abs(own[0]) / own[1].width * own[1].is_random)
        shown = dict.fromkeys([*[own for own in biases if own[1].quantity.name == "energy"][:1], worst])
        parts = [f"{own} by {bias:+.2g}, or {abs(bias) / own.width:.1f} errors" for bias, own in shown]
        yield Explanation(
            "time-step",
            f"the step of {answers.record.splitting.dt:g} moves the exact value of {', and of '.join(parts)}",
        )


def of_difference(
    answers: Answers, found: Estimates, outcomes: Sequence[Outcome], rate: float, seconds: float, notes: list[str]
) -> list[Explanation]:
    outcomes = [own for own in outcomes if not own.test.identity]
    failed = [own for own, p_value in zip(outcomes, adjusted(outcomes), strict=True) if p_value < rate]
    if unknown := list(dict.fromkeys(name for _, own in found.rows for name, _ in own.label.unknown)):
        notes.append(f"The column {', '.join(unknown)} varies and was not understood. It may change what a row means.")
    elif noise := list(_small_error_bars(answers, found, outcomes, rate)):
        return noise
    if not failed:
        return []
    answers.deadline = clock.monotonic() + seconds
    judged = [own for own in outcomes if not own.test.is_bound]
    causes = [] if _is_isolated(judged, failed) else _searched(answers, judged, failed, rate, seconds, notes)
    causes += _fixed_step(answers, found, rate)
    return list(_variational(failed) if answers.record.is_variational else ()) + causes


def _searched(
    answers: Answers, outcomes: list[Outcome], failed: list[Outcome], rate: float, seconds: float, notes: list[str]
) -> list[Explanation]:
    model, record, search = answers.model, answers.record, Search(answers, outcomes, rate)
    names = {own.estimate.quantity.name for own in outcomes}
    point = search.probe.estimate.quantity.point
    singles = [*conventions(model, names), *shifted_throughout(model, names), *usual_mistakes(model, point, record)]
    is_stated, separate = record.program in _STATE_THEIR_MODEL, _each_on_its_own(answers, outcomes, failed, rate)
    first, last = list(zip(singles)), with_pairs(singles)
    if is_stated:
        first = [(own,) for own in singles if own.id in _OF_AN_INPUT] + [(own,) for own in singles if own.is_convention]
        # At a temperature the fits cover the rest, and each solution is dear.
        last = iter([own for own in zip(singles) if own not in first and point.beta is None])
    causes = search.named(first, until_one_fits=is_stated) or separate or fitted_parameter(search)
    causes = causes or search.named(last, until_one_fits=is_stated)
    if search.left_out and not causes:
        notes.append(
            f"{len(search.left_out):,} mistakes or pairs were not tried: past {seconds:g} s, too large, or not defined."
        )
    if search.is_ambiguous and not causes:
        notes.append("Some mistakes would fit, but at this precision so would many a wrong number; none is named.")
    return causes


def _is_isolated(outcomes: list[Outcome], failed: list[Outcome]) -> bool:
    """Another Hamiltonian would move more than one number among so many."""
    return (
        len(outcomes) >= _MANY
        and len({own.estimate.label.place for own in failed}) == len({own.estimate.quantity for own in failed}) == 1
    )


def _each_on_its_own(
    answers: Answers, outcomes: list[Outcome], failed: list[Outcome], rate: float
) -> list[Explanation]:
    """Each wrong quantity, and each file of a run, may have a convention of its own."""

    def part_of(own: Outcome) -> tuple[str, str]:
        return own.estimate.quantity.name, own.estimate.label.place.partition(",")[0] * bool(answers.record.program)

    parts, causes = defaultdict(list), []
    for own in outcomes:
        parts[part_of(own)].append(own)
    for name, file in dict.fromkeys(map(part_of, failed)) if len(parts) > 1 else ():
        singles = [(own,) for own in conventions(answers.model, [name])]
        if not (named := Search(answers, parts[name, file], rate).named(singles)):
            return []
        causes += [replace(own, text=f"in {file or f'the {in_words(name)}'}, {own.text}") for own in named]
    return causes


def _variational(failed: list[Outcome]) -> Iterator[Explanation]:
    energies = [
        own for own in failed if is_eigenvalue(own.estimate.quantity) and own.estimate.quantity.point.beta is None
    ]
    distances = [(own.test.first.cell.value - own.answer.value, own.test.first.cell.error) for own in energies]
    if not distances:
        return
    lowest, highest = (pick(distances, key=lambda own: own[0]) for pick in (min, max))
    if lowest[0] < 0:
        text = f"a variational energy lies {with_error(-lowest[0], lowest[1], 3)} below the ground state"
        yield Explanation("below-ground-state", f"{text}, which no state of this model can")
    else:
        text = f"the variational energy lies {with_error(*highest, 3)} above the ground state"
        yield Explanation("not-converged", text)


def _small_error_bars(
    answers: Answers, found: Estimates, outcomes: Sequence[Outcome], rate: float
) -> Iterator[Explanation]:
    scatter, random = found.scatter, [own for own in outcomes if own.estimate.cell.error]
    distances = np.clip([own.distance for own in random], -1e100, 1e100)
    text = "{} scatter {:.2g} times as much as their error bars say"
    if scatter and scatter.p_value < rate:
        widest = np.abs(distances).max(initial=0) / scatter.ratio
        if 2 * stdtr(scatter.freedom, -widest) * max(len(distances), 1) > rate:
            yield Explanation("small-error-bars", text.format("the repeats", scatter.ratio))
    is_one_quantity = len({(own.estimate.quantity.name, own.estimate.quantity.element) for own in random}) == 1
    is_stated = not (answers.record.program or answers.record.bins)
    if scatter is None and len(distances) >= _FEWEST_ROWS and is_one_quantity and is_stated:
        # Noise changes its sign from row to row, and a mistake does not.
        ratio = math.sqrt(np.mean(distances**2))
        is_noise = np.mean(distances[1:] * distances[:-1]) < 0.4 * ratio**2 and np.median(np.abs(distances)) > ratio / 3
        if is_noise and ratio < _MOST_RATIO:
            yield Explanation("small-error-bars", text.format("about the known values, the rows", ratio))


def _fixed_step(answers: Answers, found: Estimates, rate: float) -> list[Explanation]:
    """One time step cannot be extrapolated, but the bias of the paper's own step is known."""
    steps, tests = {own.label.dt for own in found.joined}, [Test((own,)) for own in found.joined]
    if len(steps) == 1 and (dt := steps.pop()) and tests[0].first.quantity.point.time is not None:
        with suppress(OutOfReach):
            stepped = answers((test.first.quantity for test in tests), [partial(replace, dt=dt)])
            if joint_p_value(outcomes_of(tests, stepped)) >= rate:
                return [Explanation("time-step", f"these numbers fit the paper's fixed step of {dt:g}")]
    return []
