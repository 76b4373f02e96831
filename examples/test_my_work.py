"""How a user's own test suite checks a rule, a covariance update and a sampler against the exact solver."""

import numpy as np
from hypothesis import given, settings

import fermijump
from fermijump import testing

quick = settings(max_examples=25, deadline=None, derandomize=True)


def test_my_rule():
    # Hopping in the antisymmetric orbital: (c†_0 − c†_2)(c_0 − c_2).
    term = "[0^ 0] + [2^ 2] - [0^ 2] - [2^ 0]"
    testing.assert_rule_holds(fermijump.Rule(term, jumps=["(w0 - w2)/sqrt(2)"], rates=[1.0]))


def my_update(covariance, record):
    for channel in record:
        directions = np.eye(len(covariance))[list(channel.modes)]
        if channel.kind == "hopping":
            directions = [directions.sum(axis=0) / np.sqrt(2)]
        for direction in directions:
            reflection = np.eye(len(covariance)) - 2 * np.outer(direction, direction)
            covariance = reflection @ covariance @ reflection
    return covariance


@quick
@given(testing.gaussian_states(sites=2), testing.jump_records(sites=2))
def test_my_update(state, record):
    testing.assert_update_matches(my_update, state, record)


def my_sampler(model, times):
    """Put your own code here. It returns energies and their standard errors."""
    result = fermijump.run(model, method="drift", time=times, trajectories=5000)
    return result.values.energy, result.errors.energy


@quick
@given(testing.models(max_sites=2))
def test_my_sampler(model):
    times = [0.1, 0.2]
    testing.assert_matches_exact(model, times, *my_sampler(model, times))
