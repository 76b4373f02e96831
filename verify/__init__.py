"""Checks of the paper, of users' rules, and of each path against the other."""
