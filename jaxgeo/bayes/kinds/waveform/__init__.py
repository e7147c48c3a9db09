"""The time series of an impulse, with the source's short signal unknown."""
