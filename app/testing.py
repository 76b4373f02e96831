"""Hypothesis strategies and assertions for users' own tests. Needs the extra `[testing]`."""

from fermijump.verify.assertions import assert_agrees, assert_matches_exact, assert_rule_holds, assert_update_matches
from fermijump.verify.strategies import gaussian_states, jump_records, models, starts

__all__ = [
    "assert_agrees",
    "assert_matches_exact",
    "assert_rule_holds",
    "assert_update_matches",
    "gaussian_states",
    "jump_records",
    "models",
    "starts",
]
