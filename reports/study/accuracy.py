"""Measured bias, variance and coverage of one case, beside their exact values."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import TooLargeError
from fermijump.model.unravelling.table import map_model
from fermijump.reference.curves import Spectrum
from fermijump.reference.moments import SecondMoment
from fermijump.reference.predictions import Moments, Spread
from fermijump.reports.study.sampling import Repeats, Sampler, make_ensemble
from fermijump.reports.study.settings import Study
from fermijump.reports.tables import Row
from fermijump.trajectories.independent.reliability import MIN_RESOLUTION

QUANTITIES = ("energy", "numerator", "denominator")
# The variance of the a = b terms is only bounded, so a prediction is used where that bound is this small.
_MAX_SLACK = 0.1
# Past this, rare trajectories carry the variance, and a sample cannot measure it or its own error.
_MAX_KURTOSIS = 5
_MAX_QUICK_STATES = 400


def measured_spread(deviations: Array) -> Row:
    """Bias, variance and RMSE over repeats, each with its standard error."""
    repeats, centred = len(deviations), deviations - deviations.mean()
    variance, rmse = deviations.var(ddof=1), np.sqrt(np.mean(deviations**2))
    # A sample that has missed the tails shows too small a fourth moment, so a Gaussian's is the floor.
    spread_of_squares = max(np.std(centred**2), math.sqrt(2) * variance)
    return {
        "bias": deviations.mean(),
        "bias_error": np.sqrt(variance / repeats),
        "variance": variance,
        "variance_error": spread_of_squares / math.sqrt(repeats - 1),
        "rmse": rmse,
        "rmse_error": np.std(deviations**2) / math.sqrt(repeats - 1) / (2 * rmse) if rmse else 0.0,
    }


def _compared(measured: Row, exact: Spread, applies: bool, repeats: int, rounding: float) -> Row:
    """The exact values, and their distances in standard errors where the theory applies."""
    row: Row = {"exact_bias": exact.bias, "exact_variance": exact.variance, "applies": applies}
    if applies and exact.slack <= _MAX_SLACK * math.sqrt(exact.variance) and exact.variance > rounding**2:
        row["bias_score"] = (measured["bias"] - exact.bias) / math.sqrt(exact.variance / repeats)
        # A sample variance is skewed, and its logarithm far less so.
        relative_error = measured["variance_error"] / measured["variance"]
        row["variance_score"] = np.log(measured["variance"] / exact.variance) / relative_error
    return row


class Case:
    """One model, start and method (with its time step) of a study."""

    def __init__(self, study: Study, index: int, start: str, method: str, dt: float | None, sampler: Sampler) -> None:
        self.study, self.model, self.start = study, study.models[index], study.starts[start]
        self.key: Row = {"model": index, "start": start, "method": method, "dt": dt}
        self.ensemble = make_ensemble(self.model, self.start, method, study.times, dt)
        self.counts = study.trajectories if dt in (None, study.dt[0]) else study.trajectories[-1:]
        self._runs = {
            count: sampler.repeats(self.ensemble, self.start, study.estimators, count, study.repeats)
            for count in self.counts
        }

    def rows(self, spectrum: Spectrum | None, ground: float | None) -> dict[str, list[Row]]:
        """This case's part of the tables `accuracy`, `curves`, `coverage`, `variance` and `growth`."""
        unravelling = None
        if spectrum and len(spectrum.states) <= (_MAX_QUICK_STATES if self.study.quick else math.inf):
            with contextlib.suppress(TooLargeError):
                unravelling = SecondMoment(self.model, self.key["method"], self.start, self.key["dt"])
        times = self.ensemble.times
        moments = list(unravelling.moments(times)) if unravelling else [None] * len(times)
        runs = {count: fetch() for count, fetch in self._runs.items()}
        tables: dict[str, list[Row]] = {"accuracy": [], "coverage": []}
        with np.errstate(all="ignore"):
            for count, repeats in runs.items():
                for which, estimator in enumerate(self.study.estimators):
                    key = {"estimator": estimator, "trajectories": count}
                    for at in range(len(times)):
                        row = self._accuracy(repeats, (which, at), count, spectrum, ground, moments[at])
                        tables["accuracy"].append(key | row)
                    if spectrum and self.ensemble.sampler.mapping.channels:
                        tables["coverage"] += [key | row for row in self._coverage(repeats, which, spectrum)]
            largest = runs[self.counts[-1]]
            if len(self.counts) == len(self.study.trajectories):
                tables["curves"] = list(self._curve(largest))
                if spectrum and unravelling and self.key["method"] != "paper":
                    tables |= self._growth(largest, unravelling, [own for own in moments if own])
        return {name: [self.key | row for row in rows] for name, rows in tables.items()}

    def _accuracy(
        self,
        repeats: Repeats,
        place: tuple[int, int],
        count: int,
        spectrum: Spectrum | None,
        ground: float | None,
        moments: Moments | None,
    ) -> Row:
        which, at = place
        time, dt, energies = float(self.ensemble.times[at]), self.key["dt"], repeats.energy[:, which, at]
        row: Row = {
            "time": time,
            "repeats": len(energies),
            "reliable_share": repeats.reliable[:, which, at].mean(),
            "mean": energies.mean(),
            "seconds": np.median(repeats.run_seconds[:, which, at]),
        }
        if ground is not None:
            row |= {
                f"ground_{name}": value for name, value in measured_spread(energies - ground).items() if "rmse" in name
            }
        if spectrum is None:
            spread = measured_spread(energies)
            return row | {f"energy_{name}": spread[name] for name in ("variance", "variance_error")}
        exact, stepped = spectrum.energy(time), spectrum.energy(time, dt)
        row |= {"exact": exact, "step_bias": stepped - exact}
        row["finite_time_bias"] = None if ground is None else exact - ground
        unit = np.exp(repeats.log_unit[:, which, at] - 2 * spectrum.amplitudes(time, dt)[1])
        spreads = {
            "energy": measured_spread(energies - stepped),
            "numerator": measured_spread(repeats.numerator[:, which, at] * unit - stepped),
            "denominator": measured_spread(repeats.denominator[:, which, at] * unit - 1),
        }
        row |= {f"total_{name}": value for name, value in measured_spread(energies - exact).items() if "rmse" in name}
        if moments and self.ensemble.species:
            row["norm_kurtosis"] = kurtosis = repeats.norm_kurtosis[:, which, at].mean()
            prediction = moments.predict(count, self.study.estimators[which], norm_kurtosis=kurtosis)
            exacts = prediction.ratio, prediction.numerator, prediction.denominator
            for name, own in zip(QUANTITIES, exacts, strict=True):
                rounding = 1e-6 * (1 if name == "denominator" else self.model.scale)
                applies = kurtosis <= _MAX_KURTOSIS and (name != "energy" or prediction.ratio_applies)
                spreads[name] |= _compared(spreads[name], own, applies, len(energies), rounding)
        return row | {f"{name}_{key}": value for name, spread in spreads.items() for key, value in spread.items()}

    def _coverage(self, repeats: Repeats, which: int, spectrum: Spectrum) -> Iterator[Row]:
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
            own = np.nan_to_num(scores[chosen], nan=np.inf)
            counts = {"within_68": own <= 1, "within_95": own <= 1.96, "beyond_5": own > 5}
            if len(own):
                yield {"group": group, "runs": len(own)} | {name: int(hits.sum()) for name, hits in counts.items()}

    def _curve(self, repeats: Repeats) -> Iterator[Row]:
        for at, time in enumerate(self.ensemble.times):
            yield {
                "estimator": self.study.estimators[0],
                "trajectories": self.counts[-1],
                "time": time,
                "energy": repeats.energy[0, 0, at],
                "error": repeats.error[0, 0, at],
                "reliable": bool(repeats.reliable[0, 0, at]),
            }

    def _growth(self, repeats: Repeats, unravelling: SecondMoment, moments: list[Moments]) -> dict[str, list[Row]]:
        """The sampled mean of |x|² over the exact |m|², and its rate of growth between the last two times."""
        times, signal = self.ensemble.times, 2 * np.array([own.log_norm for own in moments])
        logs = np.log(repeats.mean_square_norm[:, 0]) + repeats.log_unit[:, 0] - signal
        shift = logs.max(axis=0)
        scaled = np.exp(logs - shift)
        means, root = scaled.mean(axis=0), math.sqrt(len(logs) - 1)
        measured, exact = np.log(means) + shift, np.log([own.relative_variance for own in moments])
        variance = [
            {"time": time, "log_measured": value, "log_error": error, "log_exact": target}
            for time, value, error, target in zip(
                times, measured, scaled.std(axis=0) / means / root, exact, strict=True
            )
        ]
        if len(times) < 2:
            return {"variance": variance}
        span = times[-1] - times[-2]
        growth = {
            "from_time": times[-2],
            "to_time": times[-1],
            "measured": (measured[-1] - measured[-2]) / span,
            "error": np.std(scaled[:, -1] / means[-1] - scaled[:, -2] / means[-2]) / root / span,
            "exact": (exact[-1] - exact[-2]) / span,
            "kappa": unravelling.kappa,
            "paper": 2 * map_model(self.model).negative_rate,
        }
        return {"variance": variance, "growth": [growth]}


def path_row(energies: Array, errors: Array, ground: float | None) -> Row:
    row: Row = {"repeats": len(energies), "mean": energies.mean(), "mean_error_bar": errors.mean()}
    if ground is None:
        return row
    spread = measured_spread(energies - ground)
    return row | {"ground_rmse": spread["rmse"], "ground_rmse_error": spread["rmse_error"]}
