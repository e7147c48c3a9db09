"""A target with residuals: one narrow Gaussian, which is worked out wholly on the device."""

import numpy as np

from jaxgeo import Prior
from jaxgeo.sampling.target import Target


class Residuals(Target):
    has_residuals, centre, width = True, 0.4, 0.01

    def __init__(self, size):
        self.names, self.priors = [f"x{n}" for n in range(size)], [Prior((0, 1))] * size
        self.log_evidence = size * np.log(np.sqrt(2 * np.pi) * self.width)

    def mismatches(self, xs):
        return (((xs - self.centre) / self.width) ** 2).sum(-1, keepdims=True)

    def queued(self, xs, wanted):
        return self.mismatches(xs)

    def from_mismatches(self, xs, phi):
        return phi[:, 0], -phi[:, 0] / 2

    def gauss_newton(self, xs, wanted):
        steps = (xs[:, 1:] - xs[:, :1]) / self.width
        return -self.mismatches(xs)[..., 0] / 2, steps @ steps.swapaxes(1, 2)
