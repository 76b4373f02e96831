"""The runs of the paper's Fig. 2, from our reading of its start and from one paired on every site."""

import itertools
from dataclasses import asdict
from typing import Any

import numpy as np

from fermijump.reference.curves import exact_curve
from fermijump.reports.rows import Claim, Figure2Fluctuation, Figure2Point
from fermijump.reports.study.sampling import Sampler, make_ensemble
from fermijump.reports.tables import Tables
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.verify.audit import check_claims
from fermijump.verify.claims.algebra import figure_2_model
from fermijump.verify.claims.figure_2 import COUNTS, FINAL_TIME, SIZES, STEP, fluctuation

_REPEATS, _QUICK_REPEATS = 6, 2
# Closer at first, where the exact curves bend.
_TIMES = np.union1d([0.02, 0.05, 0.1, 0.16, 0.36], np.arange(21) * FINAL_TIME / 20)


class PaperRuns:
    """With the paper's own method and estimator."""

    def __init__(self, sampler: Sampler, repeats: int) -> None:
        self._runs = {}
        for start, mu, sites in itertools.product(("paper", "paired"), (-8.0, 0.0), SIZES):
            ensemble = make_ensemble(figure_2_model(sites, mu), start, "paper", _TIMES.tolist(), STEP)
            for count in COUNTS:
                self._runs[start, mu, sites, count] = sampler.repeats(ensemble, start, "table", ["all"], count, repeats)

    def add_rows(self, tables: Tables) -> None:
        exact = {}
        for (start, mu, sites, count), fetch in self._runs.items():
            if (start, mu, sites) not in exact:
                exact[start, mu, sites] = exact_curve(figure_2_model(sites, mu), _TIMES, start=start).density[:, 0, 0]
            key: dict[str, Any] = {"start": start, "mu": mu, "sites": sites, "trajectories": count}
            density = fetch().density[:, 0]
            for time, value, target in zip(_TIMES, density[0], exact[start, mu, sites], strict=True):
                tables.figure_2_curves.append(Figure2Point(**key, time=time, density=value, exact=target))
            deltas = fluctuation(_TIMES, density, mu)
            error = deltas.std(ddof=1) / np.sqrt(len(deltas))
            tables.figure_2_fluctuations.append(Figure2Fluctuation(**key, delta=deltas.mean(), error=error))


def figure_2_tables(runner: Runner, threads: int, progress: Progress, *, seed: int, quick: bool) -> Tables:
    """The figure alone, with the claims that the paper makes about it."""
    repeats = _QUICK_REPEATS if quick else _REPEATS
    tables = Tables({"title": "The paper's Fig. 2", "figure_2": True, "seed": seed, "repeats": repeats, "quick": quick})
    runs = PaperRuns(sampler := Sampler(seed), repeats)
    sampler.sample(runner, progress)
    runs.add_rows(tables)
    claims = check_claims(claims=["figure-2-*"], seed=seed, progress=progress, workers=threads).claims
    tables.claims = [Claim(**asdict(claim)) for claim in claims]
    return tables
