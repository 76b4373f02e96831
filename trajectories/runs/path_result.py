"""The result of a search by `path`, with its notes."""

import numpy as np

from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.evidence import verdict
from fermijump.trajectories.evidence.observables import measured
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.path.schedule.search import Search, key_of
from fermijump.trajectories.runs.history import history_of
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.search.sectors import Sector, shown_sector

_NO_SIGN = 0.9995  # prints as 1


def result_of(search: Search) -> RunResult:
    findings = search.findings()
    standing, doubts = findings.standing, verdict.doubts(findings)
    leader, sample, sectors = standing.leader, standing.leader.sample, _sectors(search, standing)
    found = measured(standing, search.model.lattice, has_fixed_spins=search.landscape.is_fixed)
    projections = search.projections(key_of(leader))
    return RunResult(
        method="path",
        energy=standing.energy,
        energy_error=standing.error,
        reliable=not doubts,
        warnings=tuple(doubt.text for doubt in doubts),
        doubts=doubts,
        notes=tuple(_notes(search, standing, sectors)),
        converged=not doubts,
        times=np.array([sample.time]),
        reliable_at=np.array([not doubts]),
        values=found.values,
        errors=found.errors,
        trajectories=projections.sweeps(sorted(projections.chains)[leader.index]),
        diagnostics={
            "mean_sign": sample.sign,
            "mean_sign_error": sample.sign_error,
            "autocorrelation_time": sample.sweeps / sample.effective_sweeps / 2,
            "variance_of_a_sweep": sample.sweeps * sample.error**2 * sample.scatters,
            "warm_up_sweeps": float(sample.warm_up),
            "numerical_drift": sample.drift,
            "starts": float(len(standing.trials)),
            "share_of_the_leader": standing.pool[leader],
            "projection_error": standing.projection_error,
        },
        structure_factors=found.structure_factors,
        reliable_observables=tuple(name for name in OBSERVABLE_NAMES if not doubts and name not in found.doubted),
        history=history_of(leader),
        sectors=tuple(map(shown_sector, sectors)),
    )


def _sectors(search: Search, standing: Standing) -> list[Sector]:
    """The winner, then those that cannot be told apart from it."""
    trial = standing.leader.trial
    if search.landscape.is_fixed:
        return [trial.parent]
    return list(dict.fromkeys([trial.sector, *(own.trial.sector for own in standing.tied)]))


def _notes(search: Search, standing: Standing, sectors: list[Sector]) -> list[str]:
    leader = standing.leader
    reason = None if search.catalogue.is_own(*key_of(leader)) else search.catalogue.rule(leader.trial.sector).sign_free
    notes = [f"Sign-free: {reason}." if reason else "No sign was seen, though none is ruled out."]
    if not leader.sample.sign > _NO_SIGN:
        notes = [f"Not sign-free: the mean sign is {leader.sample.sign:.3g}."]
    if leader.trial.has_higher_spin:
        notes = [f"The lowest energy is that of a level of higher spin, sampled with {leader.trial.sector}. {notes[0]}"]
    if not search.landscape.is_fixed and search.catalogue.own is None:
        first, *rest = (str(shown_sector(sector)) for sector in sectors)
        notes.append(
            f"The lowest energy is in the sector {first}, of {len({own.sector for own in standing.trials})} sampled."
            + (f" It cannot be told apart from {', '.join(rest)}, and the error allows for that." if rest else "")
        )
    if standing.error > 2 * standing.own_error:
        notes.append("Another start may yet end lower, and most of the energy's error is for that.")
    elif standing.projection_error > standing.noise:
        notes.append(
            f"Close levels may not be separated yet. The error of the energy holds {standing.projection_error:.2g} "
            "for that."
        )
    return notes
