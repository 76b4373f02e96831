"""Whether the error bar of independent trajectories can be believed, and whether they have reached the ground state."""

import math
from dataclasses import dataclass

from fermijump.trajectories.evidence.doubts import Code, Doubt, doubts_of
from fermijump.trajectories.evidence.thresholds import MARGIN, MAX_BIAS, MAX_GROUP_SHARE, MIN_JUMPS, MIN_RESOLUTION


@dataclass(frozen=True)
class Tallied:
    """The energy at one output time. The last three are shifts of it that its error does not hold."""

    time: float
    energy: float
    error: float
    is_noisy: bool
    trajectories: int
    fewest: int  # that fill every group of the jackknife
    resolution: float  # of the denominator from zero, in its standard errors
    better_methods: str  # than the one that ran, if the model has any
    jumps: float  # to be expected in all trajectories
    effective_trajectories: float
    group_share: float  # the largest of one group in the variance
    rare_jump_bias: float
    estimator_bias: float
    step_bias: float
    is_thermal: bool = False  # the time stands for β = 2t

    @property
    def moment(self) -> str:
        return f"β = {2 * self.time:g}" if self.is_thermal else f"time {self.time:g}"

    @property
    def easier(self) -> str:
        return "a smaller β" if self.is_thermal else "a shorter time"


def not_finite(tallied: Tallied) -> Doubt | None:
    if tallied.is_noisy or math.isfinite(tallied.energy):
        return None
    return Doubt(Code.ROUNDING, "The estimate is not a finite number.")


def few_trajectories(tallied: Tallied) -> Doubt | None:
    if tallied.trajectories >= tallied.fewest:
        return None
    return Doubt(
        Code.FEW_SAMPLES,
        f"{tallied.trajectories} trajectories are too few for an error bar. Use at least {tallied.fewest}.",
    )


def unresolved_denominator(tallied: Tallied) -> Doubt | None:
    if tallied.resolution >= MIN_RESOLUTION and math.isfinite(tallied.energy) and math.isfinite(tallied.error):
        return None
    methods = tallied.better_methods
    remedies = f"more trajectories, or the method {methods}" if methods else "or more trajectories"
    return Doubt(
        Code.SIGN,
        f"The denominator is not resolved from zero at {tallied.moment}: it is {tallied.resolution:.1f} standard "
        f"errors, and {MIN_RESOLUTION:g} are needed. This is the sign problem, and the estimate means nothing. Use "
        f"{tallied.easier}, {remedies}; `fermijump plan` says what it would take.",
    )


def few_jumps(tallied: Tallied) -> Doubt | None:
    if not 0 < tallied.jumps < MIN_JUMPS and tallied.rare_jump_bias <= MAX_BIAS * tallied.error:
        return None
    return Doubt(
        Code.FEW_JUMPS,
        f"Too few jumps have been sampled by {tallied.moment} for the spread to show the true variance. "
        "Use more trajectories.",
    )


def heavy_tails(tallied: Tallied) -> Doubt | None:
    if tallied.group_share <= MAX_GROUP_SHARE and tallied.effective_trajectories >= MIN_JUMPS:
        return None
    return Doubt(
        Code.HEAVY_TAILS,
        f"The tails are heavy at {tallied.moment}: a few trajectories carry most of the weight or of the "
        f"variance. Use more trajectories or {tallied.easier}.",
    )


def biased_estimator(tallied: Tallied) -> Doubt | None:
    if tallied.estimator_bias <= MAX_BIAS * tallied.error:
        return None
    return Doubt(
        Code.ESTIMATOR_BIAS,
        f"The a = b terms of the all-pairs estimator shift the energy by {tallied.estimator_bias:.2g}, which the error "
        "bar does not hold. Use the estimator `distinct`, or more trajectories.",
    )


def biased_step(tallied: Tallied) -> Doubt | None:
    if tallied.step_bias <= MAX_BIAS * tallied.error:
        return None
    return Doubt(
        Code.TIME_STEP,
        f"The time step may shift the energy by about {tallied.step_bias:.2g}, which the error bar does not hold. "
        "Use a smaller dt, or the method `poisson`.",
    )


def tally_doubts(tallied: Tallied) -> tuple[Doubt, ...]:
    if not tallied.is_noisy:
        return doubts_of(tallied, [not_finite])
    biases = [few_jumps, heavy_tails, biased_estimator, biased_step]
    return doubts_of(tallied, [few_trajectories], [unresolved_denominator], biases)


@dataclass(frozen=True)
class Descent:
    """A curve that seeks the ground state, at its end."""

    time: float
    energy: float
    error: float
    has_settled: bool
    second_opinion: tuple[float, float] | None  # the energy and error from other starts, if those were reliable


def upper_bound_only(time: float) -> str:
    return f"This is ⟨H⟩ at time {time:g}, an upper bound: it has not been seen to reach the ground state."


def unsettled(descent: Descent) -> Doubt | None:
    if descent.has_settled:
        return None
    advice = "`fermijump plan` suggests a time, a count and a method."
    return Doubt(Code.SHORT_PROJECTION, f"{upper_bound_only(descent.time)} {advice}")


def unconfirmed(descent: Descent) -> Doubt | None:
    if descent.second_opinion is None:
        return Doubt(
            Code.OPEN_RIVAL,
            "No other start has confirmed that this is the ground state. Run the same command again if this is "
            "a stored run, or use the method `path` if it takes the model.",
        )
    energy, error = descent.second_opinion
    if descent.energy - energy <= MARGIN * math.hypot(descent.error, error):
        return None
    return Doubt(
        Code.LOWER_STATE,
        f"This is not the ground state: other starts reach {energy:.6g} ± {error:.1g}. Use another start, or the "
        "method `path` if it takes the model.",
    )


def descent_doubts(descent: Descent) -> tuple[Doubt, ...]:
    return doubts_of(descent, [unsettled], [unconfirmed])
