"""The second opinion on models that `path` cannot take."""

from collections import Counter

import numpy as np
import pytest

from fermijump import Model, ground_state
from fermijump.trajectories.packing import ENERGY, packed_size
from fermijump.trajectories.runs import sector_pilots
from fermijump.trajectories.search.sectors import Landscape

EXCHANGE = Model.from_lattice("chain", 3, U=4, J=1, mu=2)


@pytest.fixture
def opinion(monkeypatch):
    """From exact energies in place of pilots. Returns the opinion, and the sectors that ran."""

    def call(model=EXCHANGE, unsound=(), missed=0.0):
        ran = Counter()

        def pilot(model, start):
            ran[model.particles] += 1
            values = np.zeros(packed_size(model.sites) + 2 * model.sites**2 * model.is_complex)
            values[ENERGY] = ground_state(model).energy + missed * (model.particles == (2, 2))
            return sector_pilots._Pilot(10.0, values, 0 * values + 1e-3, 0.0, model.particles not in unsound)

        monkeypatch.setattr(sector_pilots, "_pilot", pilot)
        return sector_pilots.piloted(model), set(ran)

    return call


def test_a_sector_that_has_not_run_lies_above_by_a_true_bound(opinion):
    (scout, ran), landscape = opinion(), Landscape(EXCHANGE)
    assert scout.believed[0] and scout.sectors.tolist() == [[2, 1]] and len(ran) > 1
    for sector in [((total + 1) // 2, total // 2) for total in range(7)]:
        bound = sector_pilots._bound(landscape, sector)
        assert bound <= ground_state(EXCHANGE.with_particles(sector)).energy + 1e-9
        assert sector in ran or bound > scout.values[ENERGY]


def test_a_rival_without_a_sound_pilot_leaves_the_opinion_unbelieved(opinion, monkeypatch):
    scout, _ = opinion(unsound=[(2, 2)])
    assert not scout.believed.any() and [2, 2] in scout.sectors.tolist()
    monkeypatch.setattr(sector_pilots, "_MOST_SECTORS", 1)
    scout, ran = opinion()
    assert (2, 2) not in ran and not scout.believed.any()
    lowest = min(sector_pilots._bound(Landscape(EXCHANGE), tuple(own)) for own in scout.sectors[1:].tolist())
    assert scout.values[ENERGY] - 3 * scout.floors[ENERGY] == pytest.approx(lowest)


@pytest.mark.parametrize(("twist", "is_hidden"), [(0.495, True), (0.4, False)])
def test_near_a_level_crossing_only_the_energy_is_believed(opinion, twist, is_hidden):
    """Levels of opposite currents lie 0.04 and 0.7 apart. Real starts hold both alike, so they all agree."""
    scout, _ = opinion(Model.from_lattice("chain", 3, boundary="periodic", twist=twist, particles=(1, 0)))
    assert scout.believed[0] and scout.believed[1:].tolist() == [not is_hidden] * (len(scout.believed) - 1)
    assert (scout.floors[ENERGY] > 0.01) == is_hidden


def test_a_triplet_that_every_start_of_its_sector_misses_is_found(opinion):
    model = Model.from_lattice("chain", 3, boundary="periodic", U=2.5, twist=0.06, particles=(2, 2))
    scout, ran = opinion(model, missed=0.17)
    assert scout.values[ENERGY] == pytest.approx(ground_state(model).energy) and ran == {(2, 2), (3, 1)}
    assert scout.believed[0] and not scout.believed[1:].any() and scout.sectors.tolist() == [[2, 2]]
