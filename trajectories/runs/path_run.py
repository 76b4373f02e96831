"""A run of `path`: chains at the projection time, checked against chains at half of it.

Without a given time, the run climbs a ladder of doubling times, and the old chains become the check.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fermijump.trajectories.path.chain import EMPTY_RECORD, Chain, ChainBlock, Projection
from fermijump.trajectories.path.observables import observables_of
from fermijump.trajectories.path.splitting import split
from fermijump.trajectories.path.statistics import ChainStatistics
from fermijump.trajectories.runs.execution import Job, Progress, Runner
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import Stop, Task

DEFAULT_SWEEPS = 2000
TOO_SHORT = "The projection is too short for the ground state"
# Rung r projects for 1.25·2^r over the hopping amplitude.
_FIRST_TIME, _USUAL_RUNG, _TOP_RUNG = 1.25, 3, 7
# Two levels of equal weight leave at most 0.28 / T in the energy after a record of length T, at any gap.
_UNSEPARATED = 0.3


@dataclass(frozen=True, eq=False)
class _Verdict:
    rung: int
    chains: ChainStatistics
    check: ChainStatistics | None  # the chains at half the time
    doubts: list[str]  # of the statistics
    too_short: str | None
    projection_error: float
    next_sign: float  # extrapolated to twice the time

    @property
    def error(self) -> float:
        return math.hypot(self.chains.energy_error, self.projection_error)

    @property
    def warnings(self) -> list[str]:
        return self.doubts or ([self.too_short] if self.too_short else [])


class PathRun:
    def __init__(self, task: Task) -> None:
        self.task, self.model = task, task.model
        self.splitting = split(task.model, task.start)
        if task.times:
            self.first_time, self.rung = task.times[0] / 2, 1
        else:
            # Strong coupling slows the spins down to 4t²/U.
            slowing = np.clip(np.abs(self.splitting.U).max() / (8 * self.model.hopping_scale), 1, 8)
            self.first_time = float(_FIRST_TIME * slowing / self.model.hopping_scale)
            self.rung = _USUAL_RUNG if self.splitting.sign_free else 1
        self.projection(self.rung).require_fit()
        self.chains: dict[int, dict[str, Chain]] = defaultdict(lambda: defaultdict(Chain))

    def projection(self, rung: int) -> Projection:
        return Projection(self.model, self.splitting, self.first_time * 2**rung)

    def warm_up(self) -> None:
        """Compile the kernels, so that it is not taken from the budget."""
        Projection(self.model, self.splitting, 1e-3 / self.model.scale).block(np.random.default_rng(0), EMPTY_RECORD, 1)

    def absorb(self, name: str, arrays: Arrays) -> None:
        _, seed, rung, chain, *_ = name.split("-")
        self.chains[int(rung[1:])][f"{seed}-{chain}"].add(ChainBlock(**arrays))

    def _sweeps(self, rung: int) -> int:
        return sum(chain.sweeps for chain in self.chains[rung].values())

    def _round(self, seed: int) -> list[Job]:
        """The next block of every chain. The check runs only while it has no more sweeps than the others."""
        jobs = []
        rungs = [self.rung, self.rung - 1][: 1 + (self._sweeps(self.rung - 1) <= self._sweeps(self.rung))]
        largest = max(8, int(1.5 / self.projection(self.rung).nominal_seconds))
        for rung in rungs:
            for chain in range(self.task.chains or 0):
                done = self.chains[rung][f"s{seed}-c{chain}"]
                index, record = done.finished_blocks, done.record
                sweeps = min(8 * 2 ** min(index // 8, 20), largest)
                name = f"block-s{seed}-r{rung}-c{chain}-b{index:08}-n{sweeps}"
                jobs.append(Job(name, self.projection(rung).block, seed, (rung, chain, index), (record, sweeps)))
        return jobs

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        count = stop.count(DEFAULT_SWEEPS)
        while True:
            began, jobs = runner.seconds, self._round(seed)
            for job, arrays in zip(jobs, runner.results(jobs), strict=True):
                self.absorb(job.name, arrays)
            verdict, sweeps = self._judge(self.rung), self._sweeps(self.rung)
            text = f"{sweeps:,} sweeps, E = {verdict.chains.energy:.6g} ± {verdict.error:.1g}"
            progress(text, stop.fraction(sweeps, count, runner.seconds))
            climbs = self._should_climb(verdict, stop.tolerance or 0.0)
            if not climbs and stop.tolerance and not verdict.doubts:
                # Once the noise is far below the tolerance, more sweeps cannot mend too short a time.
                hopeless = verdict.chains.energy_error <= stop.tolerance / 2
                if hopeless or (verdict.error <= stop.tolerance and not verdict.too_short):
                    return "tolerance"
            futile = not verdict.chains.is_noisy or (self.splitting.is_trapping and sweeps >= DEFAULT_SWEEPS)
            if not climbs and (sweeps >= count or futile):
                return "trajectories"
            if stop.out_of_time(2 * runner.seconds - began):
                return "budget"
            self.rung += climbs

    def _statistics(self, rung: int) -> ChainStatistics | None:
        chains = [chain.blocks for chain in self.chains[rung].values() if chain.blocks]
        return (
            ChainStatistics(self.splitting, chains, self.model.scale, 2 * self.projection(rung).time)
            if chains
            else None
        )

    def _judge(self, rung: int) -> _Verdict:
        chains, check = self._statistics(rung), self._statistics(rung - 1)
        assert chains is not None
        time = self.first_time * 2**rung
        unseparated = self._unseparated(2 * time) if self.task.seeks_ground_state else 0.0
        if check is None or (chains.is_noisy and check.shortest < chains.shortest / 4):
            doubts = ["The check of the projection time has not run yet. Give a larger budget."]
            return _Verdict(rung, chains, check, doubts, None, unseparated, 0.0)
        drop, too_short = check.energy - chains.energy, None
        if drop > 3 * math.hypot(check.energy_error, chains.energy_error) + 1e-9 * self.model.scale:
            too_short = (
                f"{TOO_SHORT}: the energy still fell by {drop:.2g} "
                f"from time {time / 2:g} to {time:g}. Give a longer time, if the sign allows."
            )
        if self.task.seeks_ground_state and rung < _USUAL_RUNG:
            # The sign has cut the time short, and a fall that is lost in the noise may still be real.
            unseparated = max(unseparated, drop)
        next_sign = float(chains.sign * min(1.0, chains.sign / check.sign) ** 2) if check.sign > 0 else 0.0
        return _Verdict(rung, chains, check, chains.doubts(), too_short, unseparated, next_sign)

    def _unseparated(self, length: float) -> float:
        """What the levels of an open shell may leave in the energy, too slowly falling for the check to see."""
        gap = self.splitting.shell_gap
        if self.splitting.sign_free:
            return gap * math.exp(-gap * length)
        return min(_UNSEPARATED / length, 2 * gap)

    def _should_climb(self, verdict: _Verdict, tolerance: float) -> bool:
        if not self.task.seeks_ground_state or verdict.doubts or self.rung == _TOP_RUNG:
            return False
        if verdict.next_sign < 0.05 or not self.projection(self.rung + 1).fits:
            return False
        next_noise = verdict.chains.energy_error * verdict.chains.sign / verdict.next_sign
        worth_it = verdict.projection_error > max(next_noise, tolerance / 2)
        return bool(verdict.too_short or worth_it or (self.rung < _USUAL_RUNG and verdict.next_sign > 0.25))

    def _best(self) -> _Verdict | None:
        """The top rung; or the one below, if the top is too young to do better and does not contradict it."""
        rungs = sorted(rung for rung in self.chains if self._sweeps(rung))
        if not rungs:
            return None
        top = self._judge(rungs[-1])
        if len(rungs) > 2 and not top.too_short:
            below = self._judge(rungs[-2])
            if not below.warnings and (top.warnings or below.error < top.error / 2):
                return below
        return top

    def result(self) -> RunResult | None:
        if (verdict := self._best()) is None:
            return None
        chains, warnings = verdict.chains, verdict.warnings
        reason = self.splitting.sign_free
        unsettled = verdict.check if verdict.projection_error and not reason else None
        values, errors, factors = observables_of(self.model, chains, verdict.error, unsettled)
        notes = [f"Sign-free: {reason}." if reason else f"Not sign-free: the mean sign is {chains.sign:.3g}."]
        if verdict.projection_error > chains.energy_error / 3:
            notes.append(
                f"Close levels may not be separated yet. The error of the energy holds "
                f"{verdict.projection_error:.2g} for that; other observables may be averages over those levels."
            )
        return RunResult(
            method="path",
            energy=chains.energy,
            energy_error=verdict.error,
            reliable=not warnings,
            warnings=tuple(warnings),
            notes=tuple(notes),
            converged=not warnings,
            times=np.array([self.first_time * 2**verdict.rung]),
            reliable_at=np.array([not warnings]),
            values=values,
            errors=errors,
            trajectories=self._sweeps(verdict.rung),
            diagnostics={
                "mean_sign": float(chains.sign),
                "mean_sign_error": chains.sign_error,
                "autocorrelation_time": chains.tau,
                "variance_of_a_sweep": 2 * chains.energy_tau * chains.variance,
                "warm_up_sweeps": float(chains.warm_up),
                "numerical_drift": chains.drift,
                "projection_error": verdict.projection_error,
            },
            structure_factors=factors,
        )
