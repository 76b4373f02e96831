"""A run of `path`: rounds of blocks for the trial states of a search, until a stop is met."""

import re

from fermijump.model.errors import InputError
from fermijump.model.starts import SlaterStart
from fermijump.trajectories.evidence import verdict
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.path.chain.blocks import ChainBlock
from fermijump.trajectories.path.schedule.search import Key, Search, key_of
from fermijump.trajectories.path.trials.catalogue import DEFAULT, label
from fermijump.trajectories.runs.chains import DEFAULT_SWEEPS, PATIENCE, PATIENT_SECONDS, Chains, run_round, warm_up
from fermijump.trajectories.runs.execution import Progress, Runner
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.path_result import result_of
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.store import Arrays
from fermijump.trajectories.runs.task import TOLERANCE_BUDGET, Stop, Task

_STREAMS = 3  # sets them apart from the random streams of the stored versions 1 and 2
# The trial state follows `t`. Version 2 had `k` there, and version 1 had only one.
_BLOCK = re.compile(r"block-s([0-9]+)(?:-([kt])([0-9_]+)\.([0-9]+))?-r(-?[0-9]+)-c([0-9]+)-b[0-9]+-n[0-9]+")


class PathRun:
    def __init__(self, task: Task, memory: Memory) -> None:
        self.task = task
        own = None if task.start == "default" else task.state()
        assert own is None or isinstance(own, SlaterStart)
        self.search = Search(task.model, own, task.times[0] if task.times else None, memory.recall)
        self.search.projections(self.search.untried(None)[0])  # refuses a size past the limits

    def warm_up(self) -> None:
        """Compile the kernels, so that it is not taken from the budget."""
        search, sector = self.search, self.search.first_sector
        for number in {search.untried(None)[0][1], search.catalogue.all_numbers(sector)[-1]}:
            warm_up(search.projections((sector, number)))

    def absorb(self, name: str, arrays: Arrays) -> None:
        if (parts := _BLOCK.fullmatch(name)) is None:
            raise InputError(f"{name}.npz is not a block of `path`")
        seed, mark, sector, number, doublings, chain = parts.groups()
        key = (tuple(map(int, sector.split("_"))), int(number)) if sector else (self.search.first_sector, DEFAULT)
        projections = self.search.projections(key)
        projections.add(int(doublings), int(seed), int(chain), ChainBlock.stored(arrays))
        if mark != "t":  # its schedule is gone, so it goes on at the longest time that it had
            projections.doublings = 1 if self.search.time else max(projections.chains)

    def _chains(self, key: Key) -> Chains:
        sector, number = key
        return Chains(self.search.projections(key), f"t{label(sector)}.{number}", (_STREAMS, *sector, number))

    def _sweeps_so_far(self, standing: Standing) -> int:
        """The leader's, at its present time. One without noise takes no more, and then its rivals' count."""
        counted = [standing.leader] if standing.leader.sample.is_noisy else standing.contenders
        return max(own.sweeps(own.doublings) for own in map(self.search.projections, map(key_of, counted)))

    def advance(self, runner: Runner, seed: int, stop: Stop, progress: Progress) -> str:
        search, count = self.search, stop.count(DEFAULT_SWEEPS)
        for prefix in ("r", "k"):
            for name, arrays in runner.stored_blocks(f"block-s{seed}-{prefix}"):
                self.absorb(name, arrays)
        while True:
            standing = None
            if search.started:
                findings = search.findings()
                standing, sweeps = findings.standing, self._sweeps_so_far(findings.standing)
                text = f"{sweeps:,} sweeps, E = {standing.energy:.6g} ± {standing.error:.1g}"
                progress(text, stop.fraction(sweeps, count, runner.seconds))
                if stop.tolerance and standing.error <= stop.tolerance and verdict.is_final(findings):
                    return "tolerance"
                has_moved = search.steer(standing, stop.tolerance or 0.0)
                if stop.tolerance and search.is_stalled(findings, stop.tolerance, stop.budget or TOLERANCE_BUDGET):
                    return "stalled"
                is_done = sweeps >= count and not has_moved
                if is_done and not (sweeps < PATIENCE * count and self._is_worth_going_on(findings, stop)):
                    return "trajectories"
            if not (quotas := search.quotas(standing)):
                return "trajectories"
            work = {self._chains(key): quota for key, quota in quotas.items()}
            if not run_round(runner, seed, self.task, stop, work):
                return "budget"

    def _is_worth_going_on(self, findings: verdict.Findings, stop: Stop) -> bool:
        """For rivals that have only begun; and past the default count, for any doubt that may lift."""
        if stop.trajectories:
            return findings.standing.leader.is_ripe and bool(verdict.open_rivals(findings))
        return self.search.work < PATIENT_SECONDS and not verdict.is_final(findings)

    def result(self) -> RunResult | None:
        return result_of(self.search) if self.search.started else None
