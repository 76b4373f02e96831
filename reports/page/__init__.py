"""Laying out the page."""
