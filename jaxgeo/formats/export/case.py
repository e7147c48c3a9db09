"""A case whose baseline is one of a result's models."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem, model_of, with_priors
from jaxgeo.errors import InputError
from jaxgeo.formats.load import Baseline
from jaxgeo.formats.results.result import load_result
from jaxgeo.ocean.materials import Porous
from jaxgeo.ocean.media import Layer


def case_at(posterior: Posterior, x: Float[np.ndarray, " parameter"]) -> Case:
    """It keeps its priors and its data. Unknown layers become the model's own, of plain numbers."""
    values = dict(zip(posterior.names, x.tolist(), strict=True))
    case = with_priors(
        posterior.problem.case, lambda name, prior: replace(prior, value=values.get(name))
    )
    guide = replace(case.waveguide, layers=(*case.waveguide.layers, *_layers(posterior, x)))
    order = tuple(name for name in case.order if not name.startswith("layers."))
    return replace(case, waveguide=guide, layers=None, order=order)


def load_best(folder: str, solver: str | None = None) -> tuple[Problem, list[str]]:
    """A result's problem with its best model as the baseline, and the result's warnings."""
    posterior = load_result(folder)
    case = case_at(posterior, posterior.best)
    # Data that leave no choice of solver have had one named for them.
    own = case.solver.asked if model_of(posterior.problem).takes_solver else None
    chosen = replace(case.solver, asked=solver or own, precision="double")
    return Problem(replace(case, solver=chosen)), list(posterior.warnings)


def best_baseline(folder: str, water: bool = True) -> Baseline:
    """A result's best waveguide. Without `water`, its case need not give the water's depth."""
    problem, warnings = load_best(folder)
    if water and problem.case.waveguide.water.depth is None:
        raise InputError(f"{folder}: its case has no water.depth. Export it with --water-depth.")
    case, waveguide = problem.case, model_of(problem).span.baseline.waveguide
    return Baseline(case.title, problem.frequencies, waveguide, case.solver.max_modes, warnings)


def _layers(posterior: Posterior, x: Float[np.ndarray, " parameter"]) -> list[Layer]:
    """The unknown ones that this model uses."""
    built = model_of(posterior.problem).scenes(x[None]).waveguide.layers
    own = len(posterior.problem.case.waveguide.layers)
    layers = [jax.tree.map(lambda leaf: float(leaf[0]), layer) for layer in built[own:]]
    return [
        replace(layer, speed=None, density=None) if isinstance(layer.material, Porous) else layer
        for layer in layers
        if layer.thickness > 0
    ]
