"""Doubts about a field that is about to be shown, whichever solver gave it."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Complex

from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.engine import Engine
from jaxgeo.acoustics.gridded import FieldGrid, trapped_modes
from jaxgeo.analysis.checks.roughness import roughness_doubts
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.model import Model
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import Wall
from jaxgeo.ocean.sections import depth_at
from jaxgeo.ocean.waveguide import Waveguide

_AGREED = 1e-2

Pressures = Complex[np.ndarray, "... phone"]


def field_doubts(engine: Engine, found: Pressures, again: Callable[[str], Pressures]) -> list[str]:
    """`again` gives the same field by the solver that it is told."""
    sizes = np.sqrt((np.abs(np.nan_to_num(found)) ** 2).mean(-1))
    doubts = []
    if ((sizes > 0) & (sizes < engine.quietest)).any():
        doubts.append(
            f"A loss of over {-20 * np.log10(engine.quietest):.0f} dB is beyond what the solver "
            "resolves. Read it only as that much or more."
        )
    if engine.tolerance and engine.checked_by:
        try:
            other = again(engine.checked_by)
        except InputError:
            return [f"The field of {engine.name} is unchecked: {engine.checked_by} cannot give it."]
        found, other = np.nan_to_num(found + 0 * other), np.nan_to_num(other + 0 * found)
        if not engine.exact:
            found, other = _without_drift(found, other)
        gaps, truths = (np.sqrt((np.abs(a) ** 2).mean(-1)) for a in (found - other, other))
        if (worst := (gaps / np.maximum(truths, 1e-7)).max()) > engine.tolerance:
            cause = "" if engine.exact else ", since modes couple or are cut off along the way"
            doubts.append(
                f"The solver {engine.name} is off by up to {min(worst, 1):.0%} here{cause}. Use "
                f"--solver {engine.checked_by}."
            )
    return doubts


def _without_drift(found: Pressures, other: Pressures) -> tuple[Pressures, Pressures]:
    """Less the phase that is common to each range, with short rows joined to hide nulls."""
    found = found * np.exp(-1j * np.angle((found * other.conj()).sum(-1, keepdims=True)))
    shape = (*found.shape[:-2], -1) if found.shape[-1] < 4 else found.shape
    return found.reshape(shape), other.reshape(shape)


def sea_doubts(
    engine: Engine, waveguide: Waveguide, frequencies: np.ndarray, grid: FieldGrid
) -> list[str]:
    """Those that come of the waveguide itself, on a grid of receivers."""
    ranges = grid.ranges[grid.ranges > 0]
    doubts = cut_off_doubts(engine, waveguide, frequencies, ranges.min(initial=1e9))
    if len(ranges) and not _plain(waveguide):
        geometry = Geometry(grid.source_depths, np.maximum(grid.depths, 0), ranges[:, None])
        envelope = envelope_of_one(waveguide, geometry)
        doubts += engine.doubts(envelope, frequencies) + roughness_doubts(envelope, frequencies)
        layers = waveguide.first_solid if engine.trapped else waveguide.open_layers
        bottom = (
            np.inf if layers is None else depth_at(envelope.members, ranges[None], layers).min()
        )
        if grid.depths.max() > bottom + 1e-3 or grid.depths.min() < -1e-3:
            rough = " or a rough face" * (layers != waveguide.first_solid)
            doubts.append(
                f"Pressure is not computed in a solid, or beneath one{rough}, so it is null there."
            )
    return doubts


def _plain(waveguide: Waveguide) -> bool:
    """Whether it is fluid, flat and smooth."""
    return not (waveguide.has_shear or waveguide.variation or waveguide.with_any("roughness"))


def cut_off_doubts(
    engine: Engine, waveguide: Waveguide, frequencies: np.ndarray, nearest: float
) -> list[str]:
    """Between two walls a mode's field grows without bound as it nears cut-off."""
    walled = isinstance(waveguide.floor, Wall) and isinstance(waveguide.surface, Wall)
    if not walled or waveguide.has_shear or waveguide.variation is not None:
        return []
    # A hair higher in frequency, a mode that lies at cut-off is there to be seen.
    sets = trapped_modes(waveguide, frequencies * (1 + 1e-7), np.zeros(1))
    return [
        f"At {f:g} Hz a mode lies at or near its cut-off, where the field is unstable and this "
        "solver is not to be trusted. Move the frequency a little, or give the floor some loss."
        for f, (k, _) in zip(frequencies, sets, strict=True)
        if len(k) and abs(k[-1]) < max(2 * engine.trapped / nearest, 1e-3 * abs(k[0]))
    ]


def model_doubts(model: Model, x: np.ndarray) -> list[str]:
    """Every kind, for one model of a problem, in each data set whose solver is a choice."""

    def of(n: int, dataset: PreparedSet) -> list[str]:
        def field(each: Model) -> Pressures:
            return each.datasets[n].observable.field_of(each.predicted(x)[n])

        def again(name: str) -> Pressures:
            return field(Model(model.replace(solver=name).case, x))

        span, engine = dataset.span, dataset.engine
        waveguide = span.parameters.build(x[model.forward.physical]).waveguide
        doubts = field_doubts(engine, field(model), again)
        if not _plain(waveguide):
            envelope = envelope_of_one(waveguide, jax.tree.map(lambda a: a[0], span.geometry))
            doubts += engine.doubts(envelope, span.frequencies)
            doubts += roughness_doubts(envelope, span.frequencies)
        return doubts + cut_off_doubts(engine, waveguide, span.frequencies, span.envelope.nearest)

    each = [of(n, dataset) for n, dataset in enumerate(model.datasets) if dataset.takes_solver]
    return list(dict.fromkeys(doubt for doubts in each for doubt in doubts))
