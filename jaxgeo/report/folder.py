"""A whole result on disk."""

from os import PathLike
from pathlib import Path

from jaxgeo.analysis.pointwise import log_likelihoods
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute import devices
from jaxgeo.compute.atomic import staged
from jaxgeo.errors import InputError
from jaxgeo.formats.results import result
from jaxgeo.inference.methods.grid import sweep
from jaxgeo.report import page


def save(posterior: Posterior, folder: str | PathLike[str], *, cube: bool = False) -> None:
    """Write the result and its report to a new folder, whole or not at all.

    With `cube`, every cell of a grid is computed again and kept in `cube.nc`. In a cluster every
    process calls this, and one writes.
    """
    if cube and posterior.method != "grid":
        raise InputError("cube: only a grid has one. Use --method grid.")
    axes = {name: posterior.arrays[f"nodes_{n}"] for n, name in enumerate(posterior.names) if cube}
    tiles = sweep.cube(model_of(posterior.problem), list(axes.values())) if cube else iter(())
    pointwise = log_likelihoods(posterior)
    if not devices.writes():
        for _ in tiles:
            pass
        return
    with staged(Path(folder)) as temporary:
        temporary.mkdir()
        if cube:
            result.write_cube(temporary / "cube.nc", axes, tiles)
        result.write(temporary, posterior, pointwise)
        page.write(temporary, posterior)
