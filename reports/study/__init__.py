"""Measuring: studies, plans and costs."""
