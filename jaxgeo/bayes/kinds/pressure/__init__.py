"""The observable of complex pressures and cross-spectral matrices."""
