"""Observations, and the way to them from a recording."""
