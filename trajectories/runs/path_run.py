"""A run of `path`: rounds of blocks for the ladders in a race, until a stop is met."""

import re

import numpy as np

from fermijump.model.errors import InputError
from fermijump.model.starts import SlaterStart
from fermijump.trajectories.path.chain.blocks import NO_VERTICES, ChainBlock, Projection
from fermijump.trajectories.path.schedule.history import history_of
from fermijump.trajectories.path.schedule.ladder import LOWEST_RUNG
from fermijump.trajectories.path.schedule.race import Entry, Race, Standing, label
from fermijump.trajectories.path.schedule.verdict import Verdict
from fermijump.trajectories.path.splitting import falls_apart
from fermijump.trajectories.runs.execution import Job, Progress, Runner
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Stop, Task
from fermijump.trajectories.search.sectors import shown_sector

DEFAULT_SWEEPS = 2000
# Version 1 had one start, and so no part for the sector and the start's number.
_BLOCK = re.compile(r"block-s([0-9]+)(?:-k([0-9_]+)\.([0-9]+))?-r(-?[0-9]+)-c([0-9]+)-b[0-9]+-n[0-9]+")
_ROUND_GROWTH = 1 / 5  # a round's work, as a share of all work before it


class PathRun:
    def __init__(self, task: Task, memory: Memory) -> None:
        self.task, self.model = task, task.model
        own = None if task.start == "default" else task.state()
        assert own is None or isinstance(own, SlaterStart)
        self.race = Race(task.model, own, task.times[0] if task.times else None, memory.recall)
        self.first = self.race.first_entry(self.race.first_sectors[0])

    def warm_up(self) -> None:
        """Compile the kernels, so that it is not taken from the budget."""
        splittings = [self.first.ladder.splitting]
        if multiplets := self.race.multiplets(self.first.sector):
            splittings.append(multiplets.splitting(self.model, 0, self.first.rule.pairing))
        for splitting in splittings:
            Projection(self.model, splitting, 1e-3 / self.model.scale).block(np.random.default_rng(0), NO_VERTICES, 1)

    def absorb(self, name: str, arrays: Arrays) -> None:
        if (parts := _BLOCK.fullmatch(name)) is None:
            raise InputError(f"{name}.npz is not a block of `path`")
        seed, sector, number, rung, chain = parts.groups()
        if not sector and self.first.number:  # it goes on from the start that it had
            if not self.first.ladder.work:
                del self.race.entries[self.first.sector, self.first.number]
            self.first = self.race.entry(self.first.sector, 0)
        entry = self.race.entry(tuple(map(int, sector.split("_"))), int(number)) if sector else self.first
        entry.ladder.add(int(rung), int(seed), int(chain), ChainBlock(**arrays))
        if not sector:
            entry.ladder.rung = max(rung for rung in entry.ladder.chains if entry.ladder.sweeps(rung)) or 1

    def _jobs(self, entry: Entry, seed: int) -> list[Job]:
        jobs = []
        for request in entry.ladder.requests(seed, self.task.chains or 0):
            rung, chain, position, sweeps = request.rung, request.chain, request.position, request.sweeps
            name = f"block-s{seed}-k{label(entry.sector)}.{entry.number}-r{rung}-c{chain}-b{position:08}-n{sweeps}"
            stream = (*entry.sector, entry.number, rung - LOWEST_RUNG, chain, position)
            jobs.append(
                Job(
                    name,
                    entry.ladder.projection(rung).block,
                    seed,
                    stream,
                    (request.configuration, sweeps, request.ends),
                )
            )
        return jobs

    def _quotas(self, standing: Standing | None) -> dict[Entry, float]:
        """The work that each ladder should have behind it after the next round."""
        quotas = {entry: 0.0 for entry in self.race.entries.values() if not entry.ladder.work}
        if standing is not None:
            shares = {entry: standing.share(entry) for entry in standing.contenders if not self._is_done(entry)}
            extra = _ROUND_GROWTH * sum(entry.ladder.work for entry in standing.entries)
            for entry, share in shares.items():
                # A young ladder may be ruled out at any moment, so it does no more than double its work.
                quotas[entry] = entry.ladder.work + min(extra * share / sum(shares.values()), entry.ladder.work)
        return quotas

    @staticmethod
    def _is_done(entry: Entry) -> bool:
        return not entry.ladder.splitting.is_noisy and entry.ladder.sweeps(entry.ladder.rung) > 0

    def _sweeps_so_far(self, standing: Standing) -> int:
        """The leader's. One without noise takes no more, and then its rivals' count."""
        counted = standing.contenders if self._is_done(standing.leader) else []
        return max(entry.ladder.sweeps(entry.ladder.rung) for entry in [standing.leader, *counted])

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        for name, arrays in runner.stored_before(seed):
            self.absorb(name, arrays)
        for sector in self.race.first_sectors:
            self.race.open(sector)
        count, standing, wave_seconds = stop.count(DEFAULT_SWEEPS), None, 0.0
        while True:
            if self.race.started:
                standing = self.race.standing()
                verdict, sweeps = Verdict(standing), self._sweeps_so_far(standing)
                text = f"{sweeps:,} sweeps, E = {verdict.energy:.6g} ± {verdict.error:.1g}"
                progress(text, stop.fraction(sweeps, count, runner.seconds))
                if not self.race.advance(standing, stop.tolerance or 0.0):
                    if stop.tolerance and self._meets(verdict, stop.tolerance):
                        return "tolerance"
                    is_futile = (
                        self.race.time and sweeps >= DEFAULT_SWEEPS and falls_apart(self.first.ladder.splitting.terms)
                    )
                    if (sweeps >= count or is_futile) and all(e.ladder.work for e in self.race.entries.values()):
                        return "trajectories"
            if not (quotas := self._quotas(standing)):
                return "trajectories"
            while quotas:
                if self.race.started and stop.out_of_time(runner.seconds + wave_seconds):
                    return "budget"
                began, jobs = runner.seconds, [job for entry in quotas for job in self._jobs(entry, seed)]
                for job, arrays in zip(jobs, runner.results(jobs), strict=True):
                    self.absorb(job.name, arrays)
                wave_seconds = runner.seconds - began
                quotas = {entry: quota for entry, quota in quotas.items() if entry.ladder.work < quota}

    def _meets(self, verdict: Verdict, tolerance: float) -> bool:
        if verdict.doubts:
            return False
        # Once the noise is far below the tolerance, more sweeps cannot mend too short a time.
        is_hopeless = verdict.noise <= tolerance / (2 if self.race.time else 8)
        return is_hopeless or (verdict.error <= tolerance and not verdict.shortfall)

    def result(self) -> RunResult | None:
        if not self.race.started:
            return None
        verdict = Verdict(self.race.standing())
        chains, found, warnings = verdict.rung.chains, verdict.observables, verdict.warnings
        return RunResult(
            method="path",
            energy=verdict.energy,
            energy_error=verdict.error,
            reliable=not warnings,
            warnings=tuple(warnings),
            notes=tuple(verdict.notes),
            converged=not warnings,
            times=np.array([verdict.rung.time]),
            reliable_at=np.array([not warnings]),
            values=found.values,
            errors=found.errors,
            trajectories=verdict.leader.ladder.sweeps(verdict.rung.number),
            diagnostics={
                "mean_sign": float(chains.sign),
                "mean_sign_error": chains.sign_error,
                "autocorrelation_time": chains.tau,
                "variance_of_a_sweep": 2 * chains.energy_tau * chains.variance,
                "warm_up_sweeps": float(chains.warm_up),
                "numerical_drift": chains.drift,
                "starts": float(len(self.race.started)),
                "share_of_the_leader": float(verdict.pool[0][1]),
                "projection_error": verdict.projection_error,
            },
            structure_factors=found.structure_factors,
            reliable_observables=verdict.believed,
            history=history_of(verdict.leader.ladder, verdict.rung),
            sectors=tuple(map(shown_sector, verdict.sectors)),
        )
