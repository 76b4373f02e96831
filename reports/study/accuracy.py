"""Measured bias, variance and coverage of one case, beside their exact values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.unravelling.choice import unravel
from fermijump.reference import predictions
from fermijump.reference.curves import Spectrum
from fermijump.reference.predictions import Moments
from fermijump.reports.rows import Accuracy, Coverage, CurvePoint, Growth, OfCase, RelativeVariance, Spread
from fermijump.reports.scores import MAX_KURTOSIS
from fermijump.reports.study.budget import Budget
from fermijump.reports.study.exact import second_moment
from fermijump.reports.study.sampling import Repeats, Sampler, make_ensemble
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Tables
from fermijump.trajectories.evidence.thresholds import MIN_RESOLUTION

# The variance of the a = b terms is only bounded, so a prediction is used where that bound is this small.
_MAX_SLACK = 0.1
_RESOLVED_SIGNAL = 0.1  # the relative error of the sampled |m|², past which its logarithm is no measurement


def measured_spread(deviations: Array) -> Spread:
    """Bias, variance and RMSE over repeats, each with its standard error."""
    repeats, centred = len(deviations), deviations - deviations.mean()
    variance, rmse = deviations.var(ddof=1), np.sqrt(np.mean(deviations**2))
    # A sample that has missed the tails shows too small a fourth moment, so a Gaussian's is the floor.
    spread_of_squares = max(np.std(centred**2), math.sqrt(2) * variance)
    return Spread(
        bias=deviations.mean(),
        bias_error=np.sqrt(variance / repeats),
        variance=variance,
        variance_error=spread_of_squares / math.sqrt(repeats - 1),
        rmse=rmse,
        rmse_error=np.std(deviations**2) / math.sqrt(repeats - 1) / (2 * rmse) if rmse else 0.0,
    )


def rmse_of(deviations: Array) -> Spread:
    spread = measured_spread(deviations)
    return Spread(rmse=spread.rmse, rmse_error=spread.rmse_error)


def _compared(measured: Any, exact: predictions.Spread, applies: bool, repeats: int, rounding: float) -> Spread:
    """With the exact values, and the distances from them where the theory applies."""
    spread: Spread = replace(measured, exact_bias=exact.bias, exact_variance=exact.variance, applies=bool(applies))
    if not (applies and exact.slack <= _MAX_SLACK * math.sqrt(exact.variance) and exact.variance > rounding**2):
        return spread
    # A sample variance is skewed, and its logarithm far less so.
    return replace(
        spread,
        bias_score=(measured.bias - exact.bias) / math.sqrt(exact.variance / repeats),
        variance_score=np.log(measured.variance / exact.variance) * measured.variance / measured.variance_error,
    )


class Case:
    """One model, start, unravelling and method (with its time step) of a study."""

    def __init__(self, study: Study, key: OfCase) -> None:
        self.study, self.key, self.model, self.start = study, key, study.models[key.model], study.starts[key.start]
        self.recipe = study.unravellings[key.unravelling]
        self.ensemble = make_ensemble(
            self.model, self.start, key.method, study.times, key.dt, self.recipe, beta=study.beta
        )
        self.counts = study.trajectories if key.dt in (None, study.dt[0]) else study.trajectories[-1:]
        self._runs: dict[int, Callable[[], Repeats]] = {}
        self._moments: list[Moments] = []
        self._kappa: float | None = None

    @property
    def nominal_seconds(self) -> float:
        return self.study.repeats * sum(self.counts) * self.ensemble.nominal_seconds

    def name(self, tables: Tables) -> str:
        return tables.name(self.key) + " at larger time steps" * (self.key.dt not in (None, self.study.dt[0]))

    def request(self, sampler: Sampler) -> None:
        study = self.study
        for count in self.counts:
            self._runs[count] = sampler.repeats(
                self.ensemble, self.start, self.recipe, study.estimators, count, study.repeats
            )

    def solve_moments(self, budget: Budget) -> None:
        """Only their summaries are kept, since the equation itself is large."""
        key, times = self.key, self.ensemble.times.tolist()
        options: dict[str, Any] = {"dt": key.dt, "is_thermal": self.ensemble.is_thermal, "is_quick": self.study.quick}
        if second := second_moment(self.model, key.method, self.start, self.recipe, times, budget, **options):
            self._moments = list(second.moments(times))
            self._kappa = None if key.method == "paper" or len(times) < 2 else second.kappa

    def add_rows(self, tables: Tables, spectrum: Spectrum | None, ground: float | None) -> None:
        """To `accuracy`, `curves`, `coverage`, `variance` and `growth`. At a temperature, `ground` is None."""
        moments, times = self._moments, self.ensemble.times
        if spectrum:
            spectrum = replace(spectrum, origin=unravel(self.model, self.recipe).offset)
        runs = {count: fetch() for count, fetch in self._runs.items()}
        with np.errstate(all="ignore"):
            for count, repeats in runs.items():
                for which in range(len(self.study.estimators)):
                    tables.accuracy += [
                        self._accuracy(repeats, which, at, count, spectrum, ground, moments[at] if moments else None)
                        for at in range(len(times))
                    ]
                    if spectrum and self.ensemble.is_noisy:
                        tables.coverage += self._coverage(repeats, which, count, spectrum)
            if len(self.counts) == len(self.study.trajectories):
                tables.curves += self._curve(runs[self.counts[-1]], spectrum)
                if moments and self.key.method != "paper":
                    self._add_growth(tables, runs[self.counts[-1]], moments)

    def _accuracy(
        self,
        repeats: Repeats,
        which: int,
        at: int,
        count: int,
        spectrum: Spectrum | None,
        ground: float | None,
        moments: Moments | None,
    ) -> Accuracy:
        time, energies = float(self.ensemble.times[at]), repeats.energy[:, which, at]
        spread = measured_spread(energies)
        row = Accuracy(
            **vars(self.key),
            estimator=self.study.estimators[which],
            trajectories=count,
            time=time,
            repeats=len(energies),
            reliable_share=repeats.reliable[:, which, at].mean(),
            mean=energies.mean(),
            seconds=float(np.median(repeats.run_seconds[:, which, at])),
            finite_time_bias=None,
            energy=Spread(variance=spread.variance, variance_error=spread.variance_error),
            ground=Spread() if ground is None else rmse_of(energies - ground),
        )
        if spectrum is None:
            return row
        exact, stepped = spectrum.energy(time), spectrum.energy(time, self.key.dt)
        unit = np.exp(repeats.log_unit[:, which, at] - 2 * spectrum.amplitudes(time, self.key.dt)[1])
        row = replace(
            row,
            exact=exact,
            step_bias=stepped - exact,
            finite_time_bias=None if ground is None else exact - ground,
            energy=measured_spread(energies - stepped),
            numerator=measured_spread(repeats.numerator[:, which, at] * unit - stepped),
            denominator=measured_spread(repeats.denominator[:, which, at] * unit - 1),
            total=rmse_of(energies - exact),
        )
        if not (moments and self.ensemble.species):
            return row
        kurtosis = repeats.norm_kurtosis[:, which, at].mean()
        known, is_tame = moments.predict(count, row.estimator, norm_kurtosis=kurtosis), kurtosis <= MAX_KURTOSIS
        rounding = 1e-6 * self.model.scale
        return replace(
            row,
            norm_kurtosis=kurtosis,
            energy=_compared(row.energy, known.ratio, is_tame and known.ratio_applies, row.repeats, rounding),
            numerator=_compared(row.numerator, known.numerator, is_tame, row.repeats, rounding),
            denominator=_compared(row.denominator, known.denominator, is_tame, row.repeats, 1e-6),
        )

    def _coverage(self, repeats: Repeats, which: int, count: int, spectrum: Spectrum) -> Iterator[Coverage]:
        """Each run counts once, at one of its times in turn, since its times share their trajectories."""
        runs = np.arange(len(repeats.energy))
        place = runs, which, runs % len(self.ensemble.times)
        exact = np.array([spectrum.energy(time) for time in self.ensemble.times])[place[2]]
        scores = np.abs(repeats.energy[place] - exact) / (repeats.error[place] + 1e-12 * self.model.scale)
        reliable, resolved = repeats.reliable[place] > 0, repeats.resolution[place] >= 2 * MIN_RESOLUTION
        for group, chosen in [
            ("clear", reliable & resolved),
            ("edge", reliable & ~resolved),
            ("unreliable", ~reliable),
        ]:
            if len(own := np.nan_to_num(scores[chosen], nan=np.inf)):
                yield Coverage(
                    **vars(self.key),
                    estimator=self.study.estimators[which],
                    trajectories=count,
                    group=group,
                    runs=len(own),
                    within_68=int((own <= 1).sum()),
                    within_95=int((own <= 1.96).sum()),
                    beyond_5=int((own > 5).sum()),
                )

    def _curve(self, repeats: Repeats, spectrum: Spectrum | None) -> Iterator[CurvePoint]:
        for at, time in enumerate(self.ensemble.times):
            yield CurvePoint(
                **vars(self.key),
                estimator=self.study.estimators[0],
                trajectories=self.counts[-1],
                time=time,
                energy=repeats.energy[0, 0, at],
                error=repeats.error[0, 0, at],
                reliable=bool(repeats.reliable[0, 0, at]),
                exact=spectrum.energy(time, self.key.dt) if spectrum else None,
            )

    def _add_growth(self, tables: Tables, repeats: Repeats, moments: list[Moments]) -> None:
        """The sampled mean of |x|² over the sampled |m|², while that is resolved, and its last rate of growth."""
        times, root = self.ensemble.times, math.sqrt(len(repeats.energy) - 1)
        unit = np.exp(repeats.log_unit[:, 0] - repeats.log_unit[:, 0].max(axis=0))
        squares, signals = repeats.mean_square_norm[:, 0] * unit, repeats.denominator[:, 0] * unit
        if self.study.estimators[0] == "all":
            signals = (signals - squares / self.counts[-1]) / (1 - 1 / self.counts[-1])
        deviations = squares / squares.mean(axis=0) - signals / signals.mean(axis=0)
        measured, errors = np.log(squares.mean(axis=0) / signals.mean(axis=0)), deviations.std(axis=0) / root
        resolved = np.logical_and.accumulate((errors < _RESOLVED_SIGNAL) & np.isfinite(measured))
        exact = np.log([own.relative_variance for own in moments])
        tables.variance += [
            RelativeVariance(
                **vars(self.key),
                time=time,
                log_measured=measured[at] if resolved[at] else None,
                log_error=errors[at] if resolved[at] else None,
                log_exact=exact[at],
            )
            for at, time in enumerate(times)
        ]
        if self._kappa is None:
            return
        last = max(1, int(resolved.sum()) - 1)
        span = times[last] - times[last - 1]
        tables.growth.append(
            Growth(
                **vars(self.key),
                from_time=times[last - 1],
                to_time=times[last],
                measured=(measured[last] - measured[last - 1]) / span if resolved[last] else None,
                error=np.std(deviations[:, last] - deviations[:, last - 1]) / root / span if resolved[last] else None,
                exact=(exact[last] - exact[last - 1]) / span,
                kappa=self._kappa,
                paper=2 * unravel(self.model, self.recipe).negative_rate,
            )
        )
