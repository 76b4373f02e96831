"""Whether the chains of one projection time can be believed, apart from that time."""

from typing import Any

import numpy as np

from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.evidence.doubts import MORE, Code, Doubt, doubts_of
from fermijump.trajectories.evidence.elements import frozen_fields
from fermijump.trajectories.evidence.samples import Sample


def load_diagnostics() -> Any:
    """ArviZ's. They take half a second to load, which other commands need not wait for."""
    from arviz_stats.base import array_stats

    return array_stats


def rounding(sample: Sample) -> Doubt | None:
    if sample.drift <= thresholds.MAX_DRIFT:
        return None
    return Doubt(
        Code.ROUNDING,
        f"Rounding errors grew to {sample.drift:.1g} between two stabilisations. The start may be nearly "
        "orthogonal to the low-lying states; use the default start.",
    )


def few_sweeps(sample: Sample) -> Doubt | None:
    if (shortest := min(map(len, sample.signs))) >= thresholds.MIN_SWEEPS or not sample.is_noisy:
        return None
    needed = f"{thresholds.MIN_SWEEPS} are needed for an error bar"
    return Doubt(Code.FEW_SAMPLES, f"A chain has {shortest} sweeps after its warm-up, and {needed}. {MORE}")


def few_jumps(sample: Sample) -> Doubt | None:
    if sample.jumps >= thresholds.MIN_VERTICES or not sample.is_noisy:
        return None
    return Doubt(Code.FEW_JUMPS, f"Too few jumps have been sampled for the spread to show the true variance. {MORE}")


def unresolved_sign(sample: Sample) -> Doubt | None:
    if sample.sign > thresholds.MIN_SIGN_RESOLUTION * sample.sign_error:
        return None
    return Doubt(
        Code.SIGN,
        f"The mean sign, {sample.sign:.2g} ± {sample.sign_error:.1g}, is not resolved from zero. This is the "
        "sign problem, and the estimate means nothing. A shorter time or a larger budget may help.",
    )


def autocorrelated(sample: Sample) -> Doubt | None:
    if sample.effective_sweeps >= thresholds.MIN_EFFECTIVE_SWEEPS or not sample.scatters:
        return None
    return Doubt(
        Code.AUTOCORRELATION,
        f"The chains are too short for their autocorrelation: they hold {sample.effective_sweeps:.0f} independent "
        f"energies, and {thresholds.MIN_EFFECTIVE_SWEEPS} are needed. {MORE}",
    )


def heavy_tails(sample: Sample) -> Doubt | None:
    largest = max(np.abs(own).max() for own in sample.deviations)
    if not sample.scatters or largest**2 <= thresholds.MAX_SWEEP_SHARE * sample.variance * sample.sweeps:
        return None
    return Doubt(Code.HEAVY_TAILS, f"The tails are heavy: one sweep carries much of the variance. {MORE}")


def disagreement(sample: Sample) -> Doubt | None:
    """By the rank-normalised, split R-hat, which also sees chains that differ only in their spread."""
    if not sample.scatters:
        return None
    shortest = min(map(len, sample.deviations))
    with np.errstate(invalid="ignore"):  # draws of two values have no spread about their median
        r_hat = load_diagnostics().rhat(np.array([own[-shortest:] for own in sample.deviations]))
    if not r_hat > thresholds.MAX_R_HAT:
        return None
    return Doubt(
        Code.DISAGREEMENT, f"The chains, or their halves, disagree on the energy: R-hat is {r_hat:.2f}. {MORE}"
    )


def frozen(sample: Sample) -> Doubt | None:
    if not sample.is_noisy or not (fields := frozen_fields(sample.binned())):
        return None
    return Doubt(
        Code.FROZEN,
        f"A moment or a particle is stuck: in {', '.join(fields)}, the chains differ widely. The energy "
        "lacks what its motion would give. A larger budget may free it.",
    )


_QUICK = [rounding], [few_sweeps], [few_jumps], [unresolved_sign], [autocorrelated, heavy_tails]


def is_ripe(sample: Sample) -> bool:
    """Whether it passes the checks that are quick enough for every sample in every round."""
    return not doubts_of(sample, *_QUICK)


def sample_doubts(sample: Sample) -> tuple[Doubt, ...]:
    return doubts_of(sample, *_QUICK, [disagreement, frozen])
