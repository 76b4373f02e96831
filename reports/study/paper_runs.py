"""The runs of the paper's Fig. 2, from our reading of its start and from one paired on every site."""

import itertools
from typing import Any

import numpy as np

from fermijump.reference.curves import exact_curve
from fermijump.reports.rows import Figure2Fluctuation, Figure2Point
from fermijump.reports.study.sampling import Sampler, make_ensemble
from fermijump.reports.tables import Tables
from fermijump.verify.claims.algebra import figure_2_model

# The paper gives t_f and t_R. It gives no time step.
FINAL_TIME, RELAXATION_TIME, STEP = 5.0, 0.5, 0.002
SIZES, COUNTS = (1, 2, 4), (20, 100, 1000)
_TIMES = np.concatenate([[0.02, 0.05, 0.1, 0.16], np.arange(1, 21) * FINAL_TIME / 20]).round(3)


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
            # Eqs. 25 and 26. The late times are evenly spaced.
            late = density[:, _TIMES >= RELAXATION_TIME] - (1 if mu == 0 else 0)
            deltas = np.sqrt((late**2).mean(axis=1))
            error = deltas.std(ddof=1) / np.sqrt(len(deltas))
            tables.figure_2_fluctuations.append(Figure2Fluctuation(**key, delta=deltas.mean(), error=error))
