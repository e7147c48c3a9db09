"""Populations of particles on the device: their proposals, their moves and their tempering."""
