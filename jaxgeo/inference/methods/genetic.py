"""The parallel genetic algorithm of Gerstoft and Mecklenbräuker (1998), with their settings."""

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxgeo.sampling.estimate import Estimate, Statistics, Weighted
from jaxgeo.sampling.run import DRAWS, Run
from jaxgeo.sampling.weights import resample

_POPULATIONS, _SIZE, _MODELS = 20, 64, 2000
_REPRODUCTION, _CROSSOVER, _MUTATION = 0.5, 0.8, 0.05
_POINTS = 128  # values of a parameter whose prior names no number


def genetic(run: Run) -> Estimate:
    """The last populations, weighted by the likelihood and the prior."""
    x = run.random.permutation(evolve(run)[0])
    log_likelihoods = run.evaluate(x)[1]
    log_weights = log_likelihoods + run.target.log_prior(x)
    chosen = resample(run.random, log_weights, DRAWS)
    run.warn(
        "unconverged",
        "This is the genetic algorithm's biased estimate of the posterior: its models gather near "
        "the best fits, so the intervals are too narrow, and it has no test of convergence. "
        "Use --method auto for the posterior itself.",
    )
    return Estimate(
        draws=x[None, chosen],
        log_likelihoods=log_likelihoods[None, chosen],
        weighted=Weighted.of(np.asarray, x, log_weights),
        best=x[log_weights.argmax()],
        statistics=Statistics.of(x, softmax(log_weights)),
        converged=False,
    )


def evolve(run: Run) -> tuple[Float[np.ndarray, "model parameter"], Float[np.ndarray, " model"]]:
    """The distinct models of the last populations, and their misfits, best first."""
    target, random, populations = run.target, run.random, run.scaled(_POPULATIONS, 2)
    points = np.array([prior.points or _POINTS for prior in target.priors])
    bits, children = np.ceil(np.log2(points)).astype(int), int(_REPRODUCTION * _SIZE)

    def models(genes: np.ndarray) -> np.ndarray:
        return np.minimum(
            target.lower + (target.upper - target.lower) * genes / (points - 1), target.upper
        )

    def misfits(genes: np.ndarray) -> np.ndarray:
        return run.evaluate(models(genes.reshape(-1, run.size)))[0].reshape(genes.shape[:2])

    genes = random.integers(points, size=(populations, _SIZE, run.size))
    energies, rows = misfits(genes), np.arange(populations)[:, None]
    for generation in range(generations := (_MODELS - _SIZE) // children):
        run.progress("Evolving", generation / generations)
        order = np.argsort(energies, 1)
        genes, energies = genes[rows, order], energies[rows, order]
        # Parents are drawn by Boltzmann's law, at the temperature of the best misfit.
        keys = (
            random.gumbel(size=(populations, children, _SIZE))
            - (energies / energies[:, :1])[:, None]
        )
        first, second = np.split(genes[rows, keys.argmax(2)], 2, 1)
        swapped = (first ^ second) & (2 ** random.integers(bits + 1, size=first.shape) - 1)
        swapped *= random.random((*first.shape[:2], 1)) < _CROSSOVER
        young = np.hstack([first ^ swapped, second ^ swapped])
        flips = (random.random((*young.shape, bits.max())) < _MUTATION) @ 2 ** np.arange(bits.max())
        young = (young ^ (flips % 2**bits)) % points
        genes[:, -children:], energies[:, -children:] = young, misfits(young)
    genes, first = np.unique(genes.reshape(-1, run.size), axis=0, return_index=True)
    order = np.argsort(energies.ravel()[first], kind="stable")
    return models(genes[order]), energies.ravel()[first][order]
