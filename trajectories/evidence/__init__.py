"""Frozen summaries of what was sampled, and the checks on them. It does not know how anything was sampled."""
