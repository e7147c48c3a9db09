"""Arrival times of numbered modes at one receiver, from an unknown origin."""
