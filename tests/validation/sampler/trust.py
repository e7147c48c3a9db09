"""Hard posteriors whose answers are known, and a verdict on each run of the default method.

A run is right if its ln Z is within 0.2, each basin's mass within 0.05 and each mean within 0.2 sd,
as far as those are known. Where none is, it must fit the data at least as well as the truth does.
"""

import time
from typing import NamedTuple

import numpy as np

import jaxgeo
from jaxgeo.inference.methods import METHODS
from jaxgeo.sampling.run import Run

from ... import track
from ...toys.bananas import LOG_EVIDENCE, Bananas
from ...toys.gaussians import TwoGaussians

# By importance sampling on a separate solver, of effective size 42,000.
TWO_LAYERS = {
    "water.depth": (127.378, 0.26),
    "layer1.speed_top": (1490.8, 15.7),
    "layer1.speed_bottom": (1565.3, 27.2),
    "layer1.density": (1.683, 0.163),
    "layer1.thickness": (5.42, 1.79),
    "layer1.attenuation": (0.064, 0.038),
    "layer2.thickness": (13.89, 5.12),
    "layer2.speed": (1564.4, 15.7),
    "halfspace.speed": (1646.1, 5.1),
    "halfspace.density": (1.985, 0.14),
    "halfspace.attenuation": (0.021, 0.032),
    "source.range": (5402.6, 15.2),
    "source.depth": (74.93, 0.40),
    "array.depth": (112.23, 0.30),
}


FIRST = 400  # the sampler was designed on lower seeds


def seeds(count):
    return range(FIRST, FIRST + count)


class Verdict(NamedTuple):
    converged: bool
    right: bool
    seconds: float
    models: int
    figures: str


def _verdict(found, right, figures):
    doubts = [text.split(".")[0] for text in found.warnings if "not converged" in text]
    figures = " ".join(
        [f"ln Z {found.log_evidence:.2f} ± {error_of(found):.2f},", figures, *doubts]
    )
    return Verdict(found.converged, bool(right), found.seconds, found.evaluations, figures)


def error_of(found):
    return next(iter(found.evidences.values()))[1]


def _inverted(problem, seed, effort=1.0):
    return jaxgeo.invert(problem, seed=seed, effort=effort, checks=False)


def three_layers(cases, seed, effort=1.0):
    found = _inverted(jaxgeo.load(cases / "ping1_three_layers.toml"), seed, effort)
    return _verdict(found, abs(found.log_evidence - 135.15) < 0.2, f"rms {found.misfit:.4f}")


def elba(cases, seed):
    found = _inverted(jaxgeo.load(cases / "elba.dat"), seed)
    fast = (found["halfspace.speed"] > 1602).mean()
    right = abs(found.log_evidence - 133.99) < 0.2 and abs(fast - 0.085) < 0.05
    return _verdict(found, right, f"fast {fast:.3f}")


def two_layers(cases, seed, effort=1.0):
    found = _inverted(jaxgeo.load(cases / "elba_two_layers.toml"), seed, effort)
    total = found["layer1.thickness"] + found["layer2.thickness"]
    masses = np.histogram(total, [0, 15.5, 21, np.inf])[0] / total.size
    means, sds = np.transpose([TWO_LAYERS[name] for name in found.names])
    shift = (abs(found.statistics.mean - means) / sds).max()
    right = abs(found.log_evidence - 139.87) < 0.2 and abs(masses - [0.37, 0.05, 0.58]).max() < 0.05
    return _verdict(found, right and shift < 0.2, f"masses {masses.round(3)}, {shift:.2f} sd")


def _against_truth(problem, truth, seed):
    found = _inverted(problem, seed)
    true = found.problem.misfits([truth])[0]
    return _verdict(found, found.misfit <= true, f"misfit {found.misfit:.5g} for {true:.5g}")


def ping(cases, number):
    return _against_truth(*track.with_true_count(cases, number), seed=number)


def simulated_two_layers(cases, seed):
    bare = jaxgeo.load(cases / "elba_two_layers.toml", solver="exact")
    truth = np.random.default_rng(seed).uniform(bare.lower, bare.upper)
    data = jaxgeo.simulate(bare, 30, at=truth, seed=seed)
    return _against_truth(bare.replace(data=data), truth, seed)


def _toy(target, seed, allowed):
    began, run = time.perf_counter(), Run(target, np.random.default_rng(seed))
    found = METHODS["auto"].sample(run)
    basins = target.parts(found.draws.reshape(-1, run.size)).argmax(1)
    masses = np.bincount(basins, minlength=len(target.masses)) / len(basins)
    right = abs(found.log_evidence - LOG_EVIDENCE) < 0.2
    return Verdict(
        found.converged,
        bool(right and abs(masses - target.masses).max() < allowed),
        time.perf_counter() - began,
        run.tally.settled().evaluations,
        f"ln Z {found.log_evidence:.2f} ± {error_of(found):.2f}, masses {masses.round(3)}",
    )


def two_gaussians(cases, seed):
    return _toy(TwoGaussians(), seed, 0.05)


def curved_basins(cases, seed):
    return _toy(Bananas(30), seed, 0.03)
