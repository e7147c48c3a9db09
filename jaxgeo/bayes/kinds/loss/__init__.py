"""Levels or magnitudes against range, depth and frequency."""
