"""Arithmetic in the forms that XLA vectorises on a CPU."""
