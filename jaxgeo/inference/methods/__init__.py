"""The list of methods. Each turns a run on a target into an estimate."""

from collections.abc import Callable
from typing import NamedTuple

from jaxgeo.inference.methods.auto import auto
from jaxgeo.inference.methods.genetic import genetic
from jaxgeo.inference.methods.gibbs import gibbs
from jaxgeo.inference.methods.grid.method import check_grid, grid
from jaxgeo.inference.methods.grid.tiles import cell_by_cell
from jaxgeo.inference.methods.laplace import laplace
from jaxgeo.inference.methods.montecarlo import montecarlo
from jaxgeo.inference.methods.search import search
from jaxgeo.inference.methods.smc import smc
from jaxgeo.inference.methods.trajectories import hmc, nuts
from jaxgeo.sampling.estimate import Estimate


class Method(NamedTuple):
    """`sample(run, **options)`, and what `invert` must know before calling it."""

    sample: Callable[..., Estimate]
    evidence: bool = True  # whether it gives one
    check: Callable[..., None] = lambda core, **options: None  # refuses before any long work
    batches: Callable[..., bool] = lambda core: True  # whether it compiles the batch function
    explores: bool = True  # whether it has particles
    layers: bool = False  # whether it takes an unknown number of them


METHODS = {
    "auto": Method(auto, layers=True),
    "search": Method(search, evidence=False),
    "grid": Method(grid, check=check_grid, batches=cell_by_cell, explores=False),
    "nuts": Method(nuts),
    "hmc": Method(hmc),
    "smc": Method(smc),
    "gibbs": Method(gibbs),
    "ga": Method(genetic, evidence=False, explores=False),
    "montecarlo": Method(montecarlo, explores=False),
    "laplace": Method(laplace),
}
