"""Judging the numbers of another program, and finding why they differ."""
