"""A target: two Gaussians of equal mass, of which one is narrow and far out in a corner."""

import numpy as np

from jaxgeo import Prior

from .bananas import Bananas


class TwoGaussians(Bananas):
    def __init__(self, size=10):
        self.names, self.priors = [f"x{n}" for n in range(size)], [Prior((0, 1))] * size
        self.centres = np.array([np.full(size, 0.45), np.resize([0.2, 0.8], size)])
        self.widths = np.array([[0.06], [0.035]]) * np.ones(size)
        self.masses, self.bends = np.full(2, 0.5), np.zeros((2, size))
