"""The result of `path`, with its notes."""

from dataclasses import replace

import numpy as np

from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.evidence import verdict
from fermijump.trajectories.evidence.doubts import Doubt
from fermijump.trajectories.evidence.observables import Measured, measured
from fermijump.trajectories.evidence.samples import Sample
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.path.schedule.search import Search, key_of
from fermijump.trajectories.runs.history import history_of
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.search.sectors import Sector, shown_sector

_NO_SIGN = 0.9995  # prints as 1


def result_of(search: Search) -> RunResult:
    findings = search.findings()
    standing, sectors = findings.standing, _sectors(search, findings.standing)
    found = measured(standing, search.model.lattice, has_fixed_spins=search.landscape.is_fixed)
    projections = search.projections(key_of(standing.leader))
    sweeps = projections.sweeps(list(projections.samples)[standing.leader.index])
    return replace(
        chain_result(standing, found, verdict.doubts(findings), sweeps),
        notes=(*_notes(search, standing, sectors), *_unmeasured_note(found)),
        sectors=tuple(map(shown_sector, sectors)),
    )


def chain_result(standing: Standing, found: Measured, doubts: tuple[Doubt, ...], sweeps: int) -> RunResult:
    """Without notes."""
    leader, sample = standing.leader, standing.leader.sample
    return RunResult(
        method="path",
        energy=standing.energy,
        energy_error=standing.error,
        reliable=not doubts,
        warnings=tuple(doubt.text for doubt in doubts),
        doubts=doubts,
        notes=(),
        converged=not doubts,
        times=np.array([sample.time]),
        reliable_at=np.array([not doubts]),
        values=found.values,
        errors=found.errors,
        trajectories=sweeps,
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
    )


def _sectors(search: Search, standing: Standing) -> list[Sector]:
    """The winner, then those that cannot be told apart from it."""
    trial = standing.leader.trial
    if search.landscape.is_fixed:
        return [trial.parent]
    return list(dict.fromkeys([trial.sector, *(own.trial.sector for own in standing.tied)]))


def sign_note(sample: Sample, reason: str | None) -> str:
    """`reason` is why a theorem rules out a sign."""
    if not sample.sign > _NO_SIGN:
        return f"Not sign-free: the mean sign is {sample.sign:.3g}."
    return f"Sign-free: {reason}." if reason else "No sign was seen, though none is ruled out."


def _unmeasured_note(found: Measured) -> list[str]:
    names = [name for name, values in vars(found.values).items() if np.isnan(values).all()]
    is_old = names and np.isfinite(found.values.density).all()
    return [f"This run began with a release that did not measure {', '.join(names)}."] if is_old else []


def _notes(search: Search, standing: Standing, sectors: list[Sector]) -> list[str]:
    leader = standing.leader
    reason = None if search.catalogue.is_own(*key_of(leader)) else search.catalogue.rule(leader.trial.sector).sign_free
    notes = [sign_note(leader.sample, reason)]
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
