"""The posterior of transmission loss."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxgeo.acoustics.adiabatic.incoherent import IncoherentAdiabatic
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
from jaxgeo.acoustics.incoherent import IncoherentModes
from jaxgeo.acoustics.solvers import Solver, for_results
from jaxgeo.analysis.checks.extrapolation import extrapolation_doubts
from jaxgeo.analysis.checks.field import field_doubts
from jaxgeo.analysis.curves import kind_wanted, predict_curves
from jaxgeo.analysis.elsewhere import Sea
from jaxgeo.analysis.seabed import best_and_draws
from jaxgeo.bayes.consistency import check_depths
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.forward import Span
from jaxgeo.bayes.kinds.loss.predictor import LossRows, band_nodes
from jaxgeo.bayes.kinds.reflection.bands import check_band
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.sharing import built_once
from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.sampling.estimate import LEVELS

MAX_VALUES = 100_000_000
_CHECKED = 8  # draws


@dataclass(frozen=True, eq=False)
class Prediction:
    """Loss in dB re 1 m: its 5, 50 and 95 % points, and that of the best model."""

    frequencies: Float[np.ndarray, " f"]
    depths: Float[np.ndarray, " depth"]
    ranges: Float[np.ndarray, " range"]
    quantiles: Float[np.ndarray, "level f depth range"]
    best: Float[np.ndarray, "f depth range"]
    title: str = ""
    warnings: tuple[str, ...] = ()
    incoherent: bool = False
    bandwidth: float | None = None  # in octaves


class _Wanted(NamedTuple):
    """Where loss is wanted, and how it is averaged. What is None follows the case."""

    ranges: Any
    depths: Any
    frequencies: Any
    source_depth: float | None
    sea: Sea
    incoherent: bool
    bandwidth: float | None


def predict(
    posterior: Posterior,
    ranges: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    *,
    source_depth: float | None = None,
    draws: int = 400,
    solver: str | None = None,
    water_depth: float | None = None,
    angles: ArrayLike | None = None,
    modes: ArrayLike | None = None,
    profile: ArrayLike | None = None,
    bathymetry: ArrayLike | None = None,
    incoherent: bool = False,
    bandwidth: float | None = None,
) -> Any:
    """Predict transmission loss, or another kind of data, over `draws` draws of a posterior.

    By default it is the loss to twice the source's range, through the water, at the case's
    frequencies. The result's `quantiles` are its 5, 50 and 95 % points in dB, as
    [level, frequency, depth, range], and `best` is the best model's.

    The seabed may lie in another sea: under a `profile` of [[depth, speed], ...], and at a
    `water_depth` or along a `bathymetry` of [[range, depth], ...]. With `incoherent` the modes'
    powers are summed, and with `bandwidth` the power is averaged over that many octaves.

    With grazing `angles` it is the reflection coefficient, and with `modes` their travel times. A
    case that has no source depth or no water depth predicts its own kind of data, unless they are
    given here.
    """
    model = model_of(posterior.problem)
    if posterior.statistics is None:
        raise InputError(
            "predict: a search has no posterior to predict from. Invert with --method auto."
        )
    if not draws > 1:
        raise InputError("predict: give 2 draws or more.")
    check_band(bandwidth, None, ("--bandwidth", ""))
    xs, sea = best_and_draws(posterior, draws), Sea.of(water_depth, profile, bathymetry)
    tones = None if frequencies is None else checked_frequencies(frequencies)
    of_loss = any(each is not None for each in (ranges, depths, source_depth, bandwidth))
    asked = {"angles": angles, "modes": modes}
    if (kind := kind_wanted(model, of_loss or incoherent or sea.is_another, asked)) is None:
        wanted = _Wanted(ranges, depths, tones, source_depth, sea, incoherent, bandwidth)
        return _loss(posterior, xs, wanted, solver)
    if solver:
        name = Solver(solver).name
        raise InputError(f"solver: {kind.kind} leaves no choice of one. Leave out {name}.")
    return predict_curves(posterior, xs, kind, tones, asked[kind.predicted_at])


def leading_set(model: Model) -> PreparedSet:
    """The first that has a source's depth, and best of all a field. It gives the defaults."""
    return max(model.datasets, key=lambda p: (_has(p, "depth"), p.takes_solver, _has(p, "range")))


def _loss(posterior: Posterior, xs: np.ndarray, wanted: _Wanted, solver: str | None) -> Prediction:
    problem, model = posterior.problem, model_of(posterior.problem)
    wanted = _completed(wanted, dataset := leading_set(model), len(xs) - 1)
    (ranges, depths, frequencies, source_depth, sea, *_), span = wanted, dataset.span
    own_guides, sources, *_ = span.parameters.build_many(xs[:, model.forward.physical])
    guides = sea.around(own_guides)
    heights = (
        sources.depth.reshape(len(xs), -1)[:, :1]
        if source_depth is None
        else np.full((len(xs), 1), source_depth)
    )
    geometry = Geometry(heights, np.tile(depths, (len(xs), 1)), ranges[None, :, None])
    check_depths(guides, geometry, frequencies)
    if solver and wanted.incoherent:
        raise InputError("solver: incoherent loss is a sum of trapped modes. Leave one out.")
    # The result's solver was chosen for the sea that was inverted.
    own = problem.case.solver
    own = own if model.takes_solver and not sea.is_another else for_results(Solver())
    rows = jax.tree.map(np.asarray, (guides, heights))

    def solved(solver: Solver, count: int) -> tuple[Engine, np.ndarray]:
        engine, runner = _levels(span, solver, wanted)
        return engine, runner(None, jax.tree.map(lambda a: a[:count], rows))

    engine, levels = solved(replace(own, asked=solver or own.asked, precision="double"), len(xs))
    losses = -20 * np.log10(np.maximum(levels, 1e-15)).swapaxes(2, 3)
    given = {"source.range"} | ({"source.depth"} if source_depth is not None else set())

    def feels(field: str) -> bool:
        placing = field.startswith(("array.", "track.", "source.delay", "data"))
        return not (field in given or placing or sea.replaces(field))

    warnings = [*posterior.warnings, *extrapolation_doubts(model, frequencies, feels)]
    warnings += sea.doubts(own_guides)
    inexact = field_doubts(engine, levels[:_CHECKED], lambda n: solved(Solver(n), _CHECKED)[1])
    if failed := int(np.isnan(losses).any((1, 2, 3)).sum()):
        text = f"The solver failed on {failed} of {len(losses)} draws, which are left out."
        warnings.append(Doubt(text, "failures"))
    if engine.trapped or wanted.incoherent:
        inexact += _of_trapped_modes(wanted, guides.water.depth.min(), levels)
    if sea.is_another and guides.variation is not None:
        best = jax.tree.map(lambda leaf: leaf[:1], (guides, geometry))
        inexact += engine.doubts(Envelope.of(*best), frequencies)
    warnings += [Doubt(text, "approximate") for text in inexact]
    quantiles = (np.nanquantile if failed else np.quantile)(losses[1:], LEVELS, 0)
    said = problem.case.title, tuple(warnings), wanted.incoherent, wanted.bandwidth
    return Prediction(frequencies, depths, ranges, quantiles, losses[0], *said)


def _of_trapped_modes(wanted: _Wanted, water: float, levels: np.ndarray) -> list[str]:
    cure = (
        "Give --bandwidth in place of --incoherent." if wanted.incoherent else "Use --solver exact."
    )
    found = []
    if wanted.ranges.min() < 10 * water:
        found.append(
            f"Within ten water depths of the source trapped modes miss the steep paths. {cure}"
        )
    if (levels.max(3) < 1e-15).any():
        found.append(
            f"In some draws no trapped mode gets so far, and the loss reads 300 dB. {cure}"
        )
    return found


def _has(dataset: PreparedSet, number: str) -> bool:
    return getattr(dataset.case.source, number, None) is not None


def _completed(wanted: _Wanted, dataset: PreparedSet, draws: int) -> _Wanted:
    """With the case's numbers where none were given. Some kinds of data do without them."""
    (ranges, depths, frequencies, source_depth, (_, floor), *_), span = wanted, dataset.span
    reach = floor[-1, 0] if floor is not None and len(floor) > 1 else None
    if dataset.case.waveguide.water.depth is None and floor is None:
        raise InputError("predict: of the water's depth, the case has none. Give --water-depth.")
    if source_depth is None and not _has(dataset, "depth"):
        raise InputError("predict: the case has no source depth. Give --source-depth.")
    if ranges is None and reach is None and not dataset.observable.has_range:
        raise InputError("predict: the case has no range to go by. Give --ranges.")
    if frequencies is None:
        frequencies = dataset.observable.usual_frequencies(span.frequencies)
    water = (span.envelope.members.water.depth if floor is None else floor[:, 1]).min()
    reach = reach or 2 * span.envelope.farthest
    ranges = (
        np.linspace(reach / 10, reach, 181) if ranges is None else np.ravel(ranges).astype(float)
    )
    depths = np.linspace(0, water, 21)[1:] if depths is None else np.ravel(depths).astype(float)
    if not 0 < draws * len(frequencies) * len(depths) * len(ranges) <= MAX_VALUES:
        raise InputError(
            f"predict: draws × frequencies × depths × ranges must be from 2 to {MAX_VALUES:,}."
        )
    if not ((ranges > 0) & (ranges < 2e7)).all():
        raise InputError("ranges: give them in metres, above 0.")
    return wanted._replace(ranges=ranges, depths=depths, frequencies=frequencies)


@built_once
def _levels(span: Span, solver: Solver, wanted: _Wanted) -> tuple[Engine, Batched]:
    """|p|, planned for the whole prior, so that other data's predictions compile nothing."""
    members, (ranges, depths, *_) = wanted.sea.around(span.envelope.members), wanted
    deepest = np.full(
        (len(members.water.depth), 1),
        max(depths.max(), wanted.source_depth or span.envelope.deepest.max()),
    )
    envelope = Envelope.of(members, Geometry(deepest, deepest, ranges[None, :, None]))
    frequencies, shares = _band_nodes(wanted, envelope)
    field = (_incoherent if wanted.incoherent else solver.planned)(envelope, frequencies)

    def level(_: None, row: Any) -> Float[Array, "f range depth"]:
        geometry = Geometry(row[1], jnp.asarray(depths), jnp.asarray(ranges[:, None]))
        sizes = jnp.abs(field(row[0], geometry))
        return sizes if shares is None else jnp.sqrt(jnp.tensordot(shares, sizes**2, 1))

    each = 8 * len(depths) * len(ranges)
    row_bytes = field.row_bytes + 4 * each * len(frequencies) + 16 * len(ranges) * field.lanes
    return field.engine, Batched(level, row_bytes, each * len(wanted.frequencies))


def _band_nodes(wanted: _Wanted, envelope: Envelope) -> tuple[np.ndarray, np.ndarray | None]:
    """As for measured loss."""
    none = np.zeros(0, int)
    averaged: Any = {"incoherent": wanted.incoherent, "bandwidth": wanted.bandwidth}
    averaged |= {"band_points": None, "real_part": False, "quantity": "loss"}
    rows = LossRows(frequencies=wanted.frequencies, tone=none, cell=none, **averaged)
    try:
        return band_nodes(rows, envelope)
    except InputError:
        raise InputError(
            "--bandwidth: so far off, the bands need too many frequencies. Add --incoherent, or "
            "ask for fewer bands or nearer ranges."
        ) from None


def _incoherent(envelope: Envelope, frequencies: np.ndarray) -> Field:
    engine = IncoherentModes() if envelope.members.variation is None else IncoherentAdiabatic()
    if refused := engine.refuses(envelope.members):
        raise InputError(
            f"--incoherent: here the sum takes no {refused[0]}. Give --bandwidth instead."
        )
    return engine.planned(envelope, frequencies, Options())
