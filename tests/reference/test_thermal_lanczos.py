"""Finite-temperature Lanczos and its error bars, on sectors small enough to diagonalise too."""

import itertools

import numpy as np
import pytest

from fermijump import InputError, Model, thermal_state
from fermijump.reference.thermal import sampled

TOTALS = ("energy", "free_energy", "entropy", "specific_heat")


def ring(sites, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", **options)


def distances(found, exact):
    """Of every number, in its errors. What has no statistical error must be right to rounding."""
    triples = [[getattr(found, name), getattr(exact, name), getattr(found, f"{name}_error")] for name in TOTALS]
    triples += [
        [getattr(own, name) for own in (found.observables, exact.observables, found.errors)]
        for name in vars(found.errors)
    ]
    if factors := found.structure_factors:
        triples += [[factors.spin, exact.structure_factors.spin, factors.spin_error]]
    values, truths, errors = (np.concatenate([np.ravel(own) for own in part]) for part in zip(*triples, strict=True))
    known = np.isfinite(truths)
    return (values[known] - truths[known]) / np.hypot(errors[known], 1e-9)


def with_spin_flips(model):
    flips = np.kron(np.diag(np.linspace(0.1, 0.5, model.sites)), [[0, 1], [1, 0]])
    return Model(model.one_body + flips, model.interaction, particles=model.particles)


@pytest.mark.parametrize(
    ("model", "betas"),
    [
        (ring(6, U=4, mu=1.5), [0, 2, 1e30]),
        (ring(6, U=3, J=0.5, twist=0.2, particles=(3, 3)), [0.5, 5]),
        (with_spin_flips(ring(6, U=4, particles=4)), [1, 8]),
        (ring(11, V=1, spinless=True, particles=4), [1, 1e12]),
        (ring(6, U=1e8, particles=(3, 3)), [1e-8, 1, 3e7]),
    ],
    ids=["grand canonical", "flux and exchange", "spin flips", "spinless", "stiff"],
)
def test_every_kind_of_model(model, betas):
    for found, exact in zip(thermal_state(model, betas, vectors=16), thermal_state(model, betas), strict=True):
        assert found.vectors == 16 and np.abs(distances(found, exact)).max() < 5


def test_the_errors_cover_hot_and_cold():
    model, betas = ring(6, U=4, t2=0.3, particles=(3, 3)), [0.5, 10]
    exact, runs = (
        thermal_state(model, betas),
        [thermal_state(model, betas, vectors=16, seed=seed) for seed in range(12)],
    )
    for index, truth in enumerate(exact):
        found = np.array([distances(own[index], truth)[:4] for own in runs])
        # The root mean square of 12 standard normal numbers has a standard error of 0.2.
        assert np.sqrt(np.mean(found**2)) == pytest.approx(1, abs=3 * 0.2)
    assert runs[0][1].energy_error < runs[0][0].energy_error / 100


def test_the_error_is_no_less_than_the_lowest_state_causes(monkeypatch):
    """When one state carries all the weight, Z is the mean of n squared normal numbers, whatever a sample shows."""
    monkeypatch.setattr(sampled, "_MOST_SPLIT_OFF", 0)
    for seed in range(4):
        found = thermal_state(ring(6, U=4, particles=(3, 3)), 50, vectors=16, seed=seed)
        share = np.exp(-50 * (found.free_energy - found.energy))
        assert 50 * found.free_energy_error >= np.log1p(np.sqrt(2 / 16) / share) - 1e-6


def test_nine_free_sites_are_sampled_unasked():
    model = ring(9)
    assert thermal_state(model.with_particles((1, 2)), 1).vectors == 0
    found, energies = thermal_state(model.with_particles((3, 3)), 1.0), np.linalg.eigvalsh(model.one_body[::2, ::2])
    levels = np.array([sum(own) for own in itertools.combinations(energies, 3)])
    exact = 2 * np.exp(-levels) @ levels / np.exp(-levels).sum()
    assert found.vectors == 24 and abs(found.energy - exact) < 4 * found.energy_error < 1


def test_a_seed_repeats_and_bad_counts_are_refused():
    model = ring(6, U=4, particles=(3, 3))
    first, again = (thermal_state(model, 0.1, vectors=16, seed=3) for _ in range(2))
    assert first.energy == again.energy and "±" in repr(first)
    with pytest.raises(InputError, match="vectors must be at least 16"):
        thermal_state(model, 1, vectors=2)
    with pytest.raises(InputError, match="vectors would be ignored"):
        thermal_state(model, 1, vectors=20, dtau=0.1)


def test_a_remainder_that_rounding_would_weigh_is_refused(monkeypatch):
    monkeypatch.setattr(sampled, "_MOST_SPLIT_OFF", 0)
    with pytest.raises(InputError, match="does not resolve the levels"):
        thermal_state(ring(7, U=4, h=1e-10, particles=7), 2e10, vectors=16)
