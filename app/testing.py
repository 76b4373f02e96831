"""Assertions and Hypothesis strategies for users' own tests. The strategies need the extra `[testing]`."""

from typing import Any

from fermijump.verify.assertions import assert_agrees, assert_matches_exact, assert_rule_holds, assert_update_matches

__all__ = ["assert_agrees", "assert_matches_exact", "assert_rule_holds", "assert_update_matches"]

try:
    from fermijump.verify.strategies import gaussian_states, jump_records, models, starts

    __all__ += ["gaussian_states", "jump_records", "models", "starts"]
except ImportError as error:
    if (error.name or "hypothesis").partition(".")[0] != "hypothesis":
        raise

    def __getattr__(name: str) -> Any:
        if name in ("gaussian_states", "jump_records", "models", "starts"):
            message = f"the strategy `{name}` needs Hypothesis: install fermijump with the extra [testing]"
            raise ModuleNotFoundError(message, name="hypothesis")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
