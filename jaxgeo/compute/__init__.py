"""Batching, devices, processes and checkpoints."""
