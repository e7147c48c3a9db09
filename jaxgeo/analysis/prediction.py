"""The posterior of transmission loss."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine
from jaxgeo.acoustics.solvers import Solver, for_results
from jaxgeo.analysis.checks.extrapolation import extrapolation_doubts
from jaxgeo.analysis.checks.field import field_doubts
from jaxgeo.analysis.curves import kind_wanted, predict_curves
from jaxgeo.bayes.consistency import check_depths
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.forward import Span
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.sharing import built_once
from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import DEEPEST, Waveguide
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
) -> Any:
    """Predict transmission loss, or another kind of data, over `draws` draws of a posterior.

    By default it is the loss to twice the source's range, through the water, at the case's
    frequencies. The result's `quantiles` are its 5, 50 and 95 % points in dB, as
    [level, frequency, depth, range], and `best` is the best model's.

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
    every = posterior.draws.reshape(-1, len(posterior.best))
    xs = np.vstack(
        [posterior.best, every[np.linspace(0, len(every) - 1, min(draws, len(every))).astype(int)]]
    )
    tones = None if frequencies is None else checked_frequencies(frequencies)
    of_loss = any(each is not None for each in (ranges, depths, source_depth, water_depth))
    asked = {"angles": angles, "modes": modes}
    if (kind := kind_wanted(model, of_loss, asked)) is None:
        return _loss(posterior, xs, ranges, depths, tones, source_depth, water_depth, solver)
    if solver:
        name = Solver(solver).name
        raise InputError(f"solver: {kind.kind} leaves no choice of one. Leave out {name}.")
    return predict_curves(posterior, xs, kind, tones, asked[kind.predicted_at])


def _loss(
    posterior: Posterior,
    xs: np.ndarray,
    ranges: Any,
    depths: Any,
    frequencies: Any,
    source_depth: float | None,
    water_depth: float | None,
    solver: str | None,
) -> Prediction:
    problem, model = posterior.problem, model_of(posterior.problem)
    # The first set that has a source's depth, and best of all a field, gives the defaults.
    dataset = max(
        model.datasets, key=lambda p: (_has(p, "depth"), p.takes_solver, _has(p, "range"))
    )
    span = dataset.span
    _check_placed(dataset, ranges, source_depth, water_depth)
    if frequencies is None:
        frequencies = dataset.observable.usual_frequencies(span.frequencies)
    guides, sources, *_ = span.parameters.build_many(xs[:, model.forward.physical])
    guides = _with_depth(guides, water_depth)
    water, reach = (
        water_depth or span.envelope.members.water.depth.min(),
        2 * span.envelope.farthest,
    )
    ranges = (
        np.linspace(reach / 10, reach, 181) if ranges is None else np.ravel(ranges).astype(float)
    )
    depths = np.linspace(0, water, 21)[1:] if depths is None else np.ravel(depths).astype(float)
    if not 0 < (len(xs) - 1) * len(frequencies) * len(depths) * len(ranges) <= MAX_VALUES:
        raise InputError(
            f"predict: draws × frequencies × depths × ranges must be from 2 to {MAX_VALUES:,}."
        )
    if not ((ranges > 0) & (ranges < 2e7)).all():
        raise InputError("ranges: give them in metres, above 0.")
    heights = (
        sources.depth.reshape(len(xs), -1)[:, :1]
        if source_depth is None
        else np.full((len(xs), 1), source_depth)
    )
    geometry = Geometry(heights, np.tile(depths, (len(xs), 1)), ranges[None, :, None])
    check_depths(guides, geometry, frequencies)
    own = problem.case.solver if model.takes_solver else for_results(Solver())
    chosen = replace(own, asked=solver or own.asked, precision="double")

    rows = jax.tree.map(np.asarray, (guides, heights))

    def solved(solver: Solver, count: int) -> tuple[Engine, np.ndarray]:
        engine, runner = _levels(
            span, solver, frequencies, depths, ranges, source_depth, water_depth
        )
        return engine, runner(None, jax.tree.map(lambda a: a[:count], rows))

    engine, levels = solved(chosen, len(xs))
    losses = -20 * np.log10(np.maximum(levels, 1e-15)).swapaxes(2, 3)
    given = {"source.range"} | ({"source.depth"} if source_depth is not None else set())
    given |= {"water.depth"} if water_depth is not None else set()

    def feels(field: str) -> bool:
        return field not in given and not field.startswith(
            ("array.", "track.", "source.delay", "data")
        )

    warnings = [*posterior.warnings, *extrapolation_doubts(model, frequencies, feels)]
    inexact = field_doubts(engine, levels[:_CHECKED], lambda n: solved(Solver(n), _CHECKED)[1])
    if failed := int(np.isnan(losses).any((1, 2, 3)).sum()):
        text = f"The solver failed on {failed} of {len(losses)} draws, which are left out."
        warnings.append(Doubt(text, "failures"))
    if engine.trapped and ranges.min() < 10 * water:
        inexact.append(
            "Within ten water depths of the source trapped modes miss the steep paths. Use "
            "--solver exact."
        )
    warnings += [Doubt(text, "approximate") for text in inexact]
    quantiles = (np.nanquantile if failed else np.quantile)(losses[1:], LEVELS, 0)
    return Prediction(
        frequencies, depths, ranges, quantiles, losses[0], problem.case.title, tuple(warnings)
    )


def _has(dataset: PreparedSet, number: str) -> bool:
    return getattr(dataset.case.source, number, None) is not None


def _check_placed(
    dataset: PreparedSet, ranges: Any, source_depth: float | None, water_depth: float | None
) -> None:
    """Loss needs what some kinds of data do without."""
    if (dataset.case.waveguide.water.depth is None) == (water_depth is None):
        cure = "has none. Give" if water_depth is None else "has its own. Leave out"
        raise InputError(f"predict: of the water's depth, the case {cure} --water-depth.")
    if water_depth is not None and not 0 < water_depth <= DEEPEST:
        raise InputError(f"--water-depth: give metres, above 0 and up to {DEEPEST:g}.")
    if source_depth is None and not _has(dataset, "depth"):
        raise InputError("predict: the case has no source depth. Give --source-depth.")
    if ranges is None and not dataset.observable.has_range:
        raise InputError("predict: the case has no range to go by. Give --ranges.")


def _with_depth(members: Waveguide, depth: float | None) -> Waveguide:
    if depth is None:
        return members
    water = replace(members.water, depth=np.full_like(members.water.depth, depth))
    return replace(members, water=water)


@built_once
def _levels(
    span: Span,
    solver: Solver,
    frequencies: np.ndarray,
    depths: np.ndarray,
    ranges: np.ndarray,
    source_depth: float | None,
    water_depth: float | None,
) -> tuple[Engine, Batched]:
    """|p|, planned for the whole prior, so that other data's predictions compile nothing."""
    members = _with_depth(span.envelope.members, water_depth)
    deepest = np.full(
        (len(members.water.depth), 1),
        max(depths.max(), source_depth or span.envelope.deepest.max()),
    )
    envelope = Envelope.of(members, Geometry(deepest, deepest, ranges[None, :, None]))
    field = solver.planned(envelope, frequencies)

    def level(_: None, row: Any) -> Float[Array, "f range depth"]:
        geometry = Geometry(row[1], jnp.asarray(depths), jnp.asarray(ranges[:, None]))
        return jnp.abs(field(row[0], geometry))

    output = 8 * len(frequencies) * len(depths) * len(ranges)
    row_bytes = field.row_bytes + 4 * output + 16 * len(ranges) * field.lanes
    return field.engine, Batched(level, row_bytes, output)
