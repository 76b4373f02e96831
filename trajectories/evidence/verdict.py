"""Whether a search has found the ground state."""

from dataclasses import dataclass

from fermijump.trajectories.evidence.doubts import MORE, Code, Doubt, doubts_of
from fermijump.trajectories.evidence.sample_checks import sample_doubts
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.thresholds import MARGIN
from fermijump.trajectories.evidence.trials import Sector

_TOO_SHORT = "The projection is too short for the ground state"
_NAMED = 4  # sectors in a message


@dataclass(frozen=True, eq=False)
class Findings:
    standing: Standing
    untried: tuple[Sector, ...] = ()  # sectors with a trial state that has to run, and has not
    has_own_start: bool = False
    is_disconnected: bool = False  # the graph has parts, between which nothing hops


def unchecked_time(findings: Findings) -> Doubt | None:
    if not findings.standing.leader.is_open:
        return None
    return Doubt(Code.FEW_SAMPLES, f"The chains at half the projection time have not run long enough. {MORE}")


def disconnected(findings: Findings) -> Doubt | None:
    if not (findings.is_disconnected and findings.standing.has_given_time):
        return None
    return Doubt(
        Code.DISCONNECTED,
        "The graph is not connected, and a chain may keep the particle numbers that it finds in each part. "
        "Give no time, so that several starts are tried, or use the method `drift`.",
    )


def open_rivals(findings: Findings) -> Doubt | None:
    unresolved = [own.trial.sector for own in findings.standing.rivals if own.is_open]
    if not (sectors := list(dict.fromkeys([*unresolved, *findings.untried]))):
        return None
    names = ", ".join(str(sector if sector[1:] else sector[0]) for sector in sectors[:_NAMED])
    return Doubt(
        Code.OPEN_RIVAL,
        f"This is only an upper bound: starts with the particle numbers {names} are not ruled out yet. {MORE}",
    )


def still_falling(findings: Findings) -> Doubt | None:
    """A chosen time holds an error for its fall. A given time holds none."""
    leader = findings.standing.leader
    if not (findings.standing.has_given_time and leader.halfway and leader.fall > 0):
        return None
    return Doubt(
        Code.SHORT_PROJECTION,
        f"{_TOO_SHORT}: the energy still fell by {leader.halfway.energy - leader.energy:.2g} from time "
        f"{leader.halfway.time:g} to {leader.sample.time:g}. Give a longer time, if the sign allows.",
    )


def lower_state(findings: Findings) -> Doubt | None:
    standing = findings.standing
    if (
        standing.energy - MARGIN * (standing.own_error if findings.has_own_start else standing.error)
        <= standing.ceiling
    ):
        return None
    source = "a Hartree-Fock state" if standing.ceiling == standing.variational_energy else "another start"
    advice = "Give no time, and no start of your own." if findings.has_own_start or standing.has_given_time else MORE
    return Doubt(
        Code.LOWER_STATE,
        f"{_TOO_SHORT}, or its start misses it: {source} has an energy of at most {standing.ceiling:.6g}. {advice}",
    )


def doubts(findings: Findings) -> tuple[Doubt, ...]:
    """Every reason not to believe the energy."""
    for estimate in findings.standing.pool:
        if found := sample_doubts(estimate.sample):
            return found
    return doubts_of(findings, [unchecked_time], [disconnected], [open_rivals], [still_falling], [lower_state])


def is_final(findings: Findings) -> bool:
    """Whether no doubt is left that more sweeps may lift. They cannot mend the user's own time or start."""
    lasting = {Code.LOWER_STATE} if findings.has_own_start else set()
    if findings.standing.has_given_time:
        lasting = {Code.DISCONNECTED, Code.SHORT_PROJECTION, Code.LOWER_STATE}
    return all(doubt.code in lasting for doubt in doubts(findings))
