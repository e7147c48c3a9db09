"""Sequential Monte Carlo from the prior to the posterior (Del Moral, Doucet and Jasra 2006).

Particles are moved by three kernels in turn. Two lean on a mixture fitted to the particles: a
fresh draw from it, which carries particles between basins, and a Crank–Nicolson step within a
component. The third, differential evolution, assumes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.inference.mixture import Mixture, fit, shares
from jaxgeo.inference.run import Score, log_normal
from jaxgeo.inference.weights import flattened, log_mean, resample

_KEPT = 0.5  # the effective share of particles that survives each stage
_MOST_STAGES = 200


class Particles(NamedTuple):
    """Equally weighted points of probit space."""

    u: Float[np.ndarray, "particle parameter"]
    scores: Float[np.ndarray, " particle"]
    log_evidence: float = 0.0
    arrived: bool = True


def temper(
    score: Score,
    random: np.random.Generator,
    count: int,
    size: int,
    progress: Callable[[float], None] = lambda done: None,
    last: float = 1.0,
    thoroughness: float = 1.0,
) -> Particles:
    """Raise the likelihood's power from 0 to `last`."""
    u = random.standard_normal((count, size))
    scores, power, first, log_evidence, step = score(u), 0.0, 0.0, 0.0, 0.5
    for _ in range(_MOST_STAGES):
        possible = scores > -1e299
        rise = flattened(scores[possible], _KEPT * possible.sum(), last - power) if possible.any() else last - power
        log_evidence += log_mean(rise * scores)[0]
        mixture = fit(u, np.exp(rise * (scores - scores.max())) + 1e-100)
        chosen = resample(random, rise * scores, count)
        power, first = min(power + rise, last), first or rise
        moved, step = move(score, random, Particles(u[chosen], scores[chosen]), mixture, power, step, thoroughness)
        u, scores = moved.u, moved.scores
        if power >= last * (1 - 1e-12):
            progress(1.0)
            return Particles(u, scores, log_evidence)
        progress(np.log(2 * power / first) / np.log(2 * last / first))
    return Particles(u, scores, log_evidence, arrived=False)


def move(
    score: Score,
    random: np.random.Generator,
    particles: Particles,
    mixture: Mixture,
    power: float,
    step: float,
    thoroughness: float = 1.0,
) -> tuple[Particles, float]:
    """Move until most particles have forgotten where they were. Returns the adapted step too."""
    u, scores = particles.u.copy(), particles.scores.copy()
    mixture, forgotten = mixture.widened(), 0.0
    belongs, density = shares(mixture.log_parts(mixture.distances(u)))
    for sweep in range(int(8 * thoroughness)):
        kernel = ("fresh", "local", "evolve", "local")[sweep % 4]
        if kernel == "fresh":
            new = mixture.sample(random, len(u))
        elif kernel == "local":
            own = np.minimum((belongs.cumsum(0) < random.random(len(u))).sum(0), len(belongs) - 1)
            centre = mixture.means[own]
            new = centre + np.sqrt(1 - step**2) * (u - centre) + step * mixture.noise(random, own)
        else:
            new = u + _difference(random, u)
        new_scores = score(new)
        new_belongs, new_density = shares(mixture.log_parts(mixture.distances(new)))
        ratio = power * (new_scores - scores) + log_normal(new) - log_normal(u)
        ratio += 0 if kernel == "evolve" else density - new_density
        taken = -random.exponential(size=len(u)) < ratio
        u[taken], scores[taken] = new[taken], new_scores[taken]
        belongs[:, taken], density[taken] = new_belongs[:, taken], new_density[taken]
        forgotten += taken.mean() * {"fresh": 1.0, "local": step**2, "evolve": 0.2}[kernel]
        if kernel == "local":
            step = float(np.clip(step * np.exp(2 * (taken.mean() - 0.3)), 0.02, 1))
        if sweep >= 2 and forgotten >= 0.8 * thoroughness:
            break
    return particles._replace(u=u, scores=scores), step


def _difference(random: np.random.Generator, u: np.ndarray) -> np.ndarray:
    """A multiple of the difference between two particles, in some or all of the parameters."""
    count, size = u.shape
    difference = u[random.permutation(count)] - u[random.permutation(count)]
    changed = random.random((count, size)) < random.choice([0.0, 0.3, 1.0], (count, 1))
    changed[np.arange(count), random.integers(size, size=count)] = True
    scale = np.minimum(np.exp(random.uniform(-2.5, 1, (count, 1))) / np.sqrt(changed.sum(1, keepdims=True)), 1)
    return scale * changed * difference
