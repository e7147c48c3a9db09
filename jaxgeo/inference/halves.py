"""The two independent halves from which the samplers start."""

from typing import NamedTuple

import numpy as np

from jaxgeo.inference.importance import Sample, weigh
from jaxgeo.inference.run import Run
from jaxgeo.inference.tempering import Particles, temper
from jaxgeo.inference.weights import effective_size, resample


class Half(NamedTuple):
    particles: Particles
    sample: Sample

    def starts(self, random: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and their scores: weighted draws, unless too few of them are effective."""
        if effective_size(self.sample.log_weights) < 2 * count:
            chosen = resample(random, -self.particles.favour, count)
            return self.particles.u[chosen], self.particles.scores[chosen]
        chosen = resample(random, self.sample.log_weights, count)
        return self.sample.u[chosen], self.sample.scores[chosen]


def particle_count(run: Run) -> int:
    return run.scaled(np.clip(192 * run.size, 1024, 4096))


def two_halves(run: Run) -> list[Half]:
    halves = []
    for n in range(2):

        def progress(done: float, n: int = n) -> None:
            run.progress("Sampling", (n + done) / 2)

        particles = temper(
            run.score, run.random, particle_count(run), run.size, lambda d: progress(0.75 * d)
        )
        sample = weigh(
            run.score,
            run.random,
            particles,
            run.scaled(1500, 300),
            lambda d: progress(0.75 + 0.25 * d),
        )
        halves.append(Half(particles, sample))
    return halves
