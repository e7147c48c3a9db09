"""A target: unequal, curved basins in many dimensions, whose masses and evidence are known."""

import numpy as np
from jax.scipy.special import logsumexp

from jaxgeo import Prior
from jaxgeo.compute.namespace import namespace
from jaxgeo.sampling.target import Target

MASSES, LOG_EVIDENCE = np.array([0.6, 0.3, 0.1]), 7.0


class Bananas(Target):
    """Gaussians with their own centres and widths, sheared by parabolas, which keeps volumes."""

    masses, row_bytes = MASSES, 4096

    def __init__(self, size, seed=0):
        random = np.random.default_rng(seed)
        self.names, self.priors = [f"x{n}" for n in range(size)], [Prior((0, 1))] * size
        self.centres = random.uniform(0.38, 0.62, (3, size))
        self.centres[:, 0] = 0.25, 0.5, 0.75
        self.widths = np.exp(random.uniform(np.log(0.035), np.log(0.07), (3, size)))
        self.widths[:, 0], self.widths[:, 2::3] = 0.025, [[0.008], [0.007], [0.006]]
        self.bends = random.choice([-3.0, 3.0], (3, size)) * (np.arange(size) % 3 == 2)

    def parts(self, xs):
        offsets = xs[:, None] - self.centres
        offsets -= self.bends * namespace(xs).roll(offsets, 1, 2) ** 2
        volumes = np.log(np.sqrt(2 * np.pi) * self.widths).sum(1)
        return np.log(self.masses) - volumes - ((offsets / self.widths) ** 2).sum(2) / 2

    def at_shares(self, data, p):
        return LOG_EVIDENCE + logsumexp(self.parts(p[None]))

    def mismatches(self, xs):
        return -np.logaddexp.reduce(self.parts(xs), 1)[:, None]

    def from_mismatches(self, xs, phi):
        return phi[:, 0], LOG_EVIDENCE - phi[:, 0]

    def traced(self):
        return self, ()
