"""The time that a report may take. A step that does not fit is left out, and the report says so."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace

from fermijump.reports.rows import LeftOut, Subject
from fermijump.trajectories.compiler.hooks import hook
from fermijump.trajectories.runs.execution import Progress

Clock = Callable[[], float]


class OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Budget:
    """Without arguments it has no end."""

    end: float = math.inf
    clock: Clock = time.monotonic
    left_out: list[LeftOut] = field(default_factory=list)  # shared with its parts

    @property
    def left(self) -> float:
        return max(0.0, self.end - self.clock())

    def part(self, share: float) -> "Budget":
        """Of what is left. What a part does not use goes to the later ones."""
        return replace(self, end=self.clock() + share * self.left)

    def require(self, seconds: float = 0.0) -> None:
        """Before a step that cannot be cut short, with a forecast of its time."""
        if not seconds < self.left:
            raise OutOfTime

    def watching(self, progress: Progress, stage: str) -> Progress:
        """Cuts a step short at its first report after the end."""

        def report(text: str, fraction: float | None) -> None:
            progress(stage, fraction)
            self.require()

        return report

    def leave_out(self, code: str, subject: Subject | None = None, part: str = "") -> None:
        model, start = (subject.model, subject.start) if subject else (None, None)
        self.left_out.append(LeftOut(code=code, model=model, start=start, part=part))

    @contextmanager
    def attempt(self, code: str, subject: Subject | None = None, part: str = "") -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.leave_out(code, subject, part)


@contextmanager
def clock_without_compiling(clock: Clock = time.monotonic) -> Iterator[Clock]:
    """It stands still while Numba compiles. Otherwise a user's first report would be an empty one."""
    began: list[float] = []  # compilations nest, and only one thread compiles at a time
    spent = 0.0

    def on_start(*_: object) -> None:
        began.append(clock())

    def on_end(*_: object) -> None:
        nonlocal spent
        if len(began) == 1:
            spent += clock() - began[0]
        del began[-1:]

    events = hook("events")
    listener = events and type("Pause", (events.Listener,), {"on_start": on_start, "on_end": on_end})()
    with events.install_listener("numba:compile", listener) if events else nullcontext():
        yield lambda: min([clock(), *began]) - spent
