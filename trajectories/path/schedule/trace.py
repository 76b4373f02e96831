"""The chains at a temperature. The trace holds every state, so there is one trial state and one time."""

import math

from fermijump.model.hamiltonian import Model
from fermijump.model.symmetries import symmetries
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.trials import Trial
from fermijump.trajectories.path.schedule.projections import Projections
from fermijump.trajectories.path.trials.thermal import trace_splitting
from fermijump.trajectories.search.averaging import Average


class Trace:
    def __init__(self, model: Model, beta: float) -> None:
        self.projections = Projections(model, trace_splitting(model), beta / 2, 0)
        self.projections.projection(0).require_fit(is_given=True)
        self._average = Average(model, symmetries(model))

    def standing(self) -> Standing:
        trial = Trial(
            sector=(),
            number=0,
            parent=(),
            samples=tuple(self.projections.samples.values()),
            usual_time=0.0,
            lower_bound=-math.inf,
            average=self._average,
            average_within=self._average,
        )
        return Standing((trial,), has_given_time=True)
