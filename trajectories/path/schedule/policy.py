"""At which time a trial state runs next, and how much. Each decision is a function of the evidence."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.thresholds import MARGIN, MIN_SIGN_RESOLUTION, WORST_MISS
from fermijump.trajectories.evidence.trials import Estimate, unseen_fall
from fermijump.trajectories.path.schedule.settings import GAIN, LEAST_SHARE, SETTLED_SWEEPS

# A longer time is judged as if it got so many times the work that the present one has had.
_OUTLOOK = 3


def time_step(here: Estimate, tolerance: float, *, is_large: bool = False) -> int:
    """+1 to double the time, −1 to halve it."""
    sample, halfway = here.sample, here.halfway
    if halfway is None:
        return 0
    if not sample.is_noisy:
        return int(here.fall > 0)
    if sample.sweeps < SETTLED_SWEEPS / 4:
        return 0
    if not _resolves(sample, sample.sign + sample.sign_error, _OUTLOOK * max(sample.sweeps, SETTLED_SWEEPS)):
        return -1
    if sample.sweeps < SETTLED_SWEEPS / (1 + (sample.sign > 1 / 2)):
        return 0
    # The order of a large lattice grows for longer than its energy falls. A tolerance asks for the energy alone.
    is_ordering = is_large and here.trial.is_vouched_for and sample.time <= here.trial.usual_time and not tolerance
    if is_ordering or _gains_by_doubling(here, tolerance):
        return 1
    is_too_far = sample.sign < halfway.sign / 2 and here.index > 1
    return -int(is_too_far and not _gains_by_doubling(replace(here, index=here.index - 1), tolerance))


def _resolves(sample: Sample, sign: float, sweeps: float) -> bool:
    """Whether so many sweeps would resolve such a mean sign, if they scatter like these."""
    scatter = max(sample.sign_error * math.sqrt(sample.sweeps), (1 - sign) / 2)
    return sign * math.sqrt(sweeps) > MIN_SIGN_RESOLUTION * scatter


def _next_sign(here: Estimate) -> float:
    """At twice the time: as it was measured there, or else if it goes on falling exponentially."""
    sign, later = here.sample.sign, here.trial.samples[here.index + 1 :]
    if later and later[0].sweeps >= SETTLED_SWEEPS / 4:
        return later[0].sign
    return _continued(here.halfway.sign if here.halfway else 1.0, sign)


def _continued(earlier: float, sign: float) -> float:
    return sign * (sign / max(sign, earlier)) ** 2 if sign > 0 else 0.0


def _gains_by_doubling(here: Estimate, tolerance: float) -> bool:
    sample, left = here.sample, here.projection_error
    if not sample.is_resolved or left <= tolerance / 2:
        return False
    if not _resolves(sample, sign := _next_sign(here), _OUTLOOK * sample.sweeps / 2):
        return False
    # What is left falls at least as 1/T, and at equal work only the sign makes a longer time noisier.
    there = math.hypot(here.noise * sample.sign / sign / math.sqrt(_OUTLOOK), left / MARGIN)
    return there < GAIN * math.hypot(here.noise / math.sqrt(1 + _OUTLOOK), left)


def share(standing: Standing, contender: Estimate) -> float:
    """Of the work. The pool has one between its members, and a rival as much as it may add to the variance."""
    if not contender.sample.is_noisy:
        return 0.0
    if contender in standing.pool:
        return (1 + standing.pool[contender] * len(standing.pool)) / len(standing.pool)
    if contender.is_open:
        return 1.0
    return max(LEAST_SHARE, (max(0.0, standing.threat(contender)) / standing.error) ** 2)


def limiting(standing: Standing) -> Estimate:
    """The contender that sets the error."""
    return max(standing.rivals, key=standing.threat) if standing.error > standing.own_error else standing.leader


def is_stalled(standing: Standing, tolerance: float, sweeps_in_reach: float, doublings_left: int) -> bool:
    """Whether sweeps no longer lower the error, and no time that the sign leaves in reach would meet the tolerance.

    The last two arguments are those of the limiting contender, from its present time.
    """
    estimate = limiting(standing)
    if standing.error <= tolerance or standing.has_given_time or estimate.noise > estimate.error / WORST_MISS:
        return False
    return all(left > tolerance for left in islice(_outlook(estimate, sweeps_in_reach), doublings_left))


def _outlook(here: Estimate, sweeps: float) -> Iterator[float]:
    """What would be left at each longer time whose sign so many sweeps resolve."""
    sign, next_sign, time, left = here.sample.sign, _next_sign(here), here.sample.time, here.projection_error
    while (sweeps := sweeps / 2) >= SETTLED_SWEEPS and _resolves(here.sample, next_sign, sweeps):
        time, left = 2 * time, left / MARGIN
        yield max(left, unseen_fall(here.trial, time, here.mixing or 0.0))
        sign, next_sign = next_sign, _continued(sign, next_sign)
