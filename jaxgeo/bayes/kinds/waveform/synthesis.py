"""The time series that a case, or a posterior, puts on its phones."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.broadband.choice import by_solver
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.solvers import Solver, for_results
from jaxgeo.bayes.consistency import check_depths
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.kinds.waveform.data import Waveform, interval, series
from jaxgeo.bayes.kinds.waveform.predictor import POLARITY, grid_for, spread
from jaxgeo.bayes.kinds.waveform.simulation import rate_for
from jaxgeo.bayes.kinds.waveform.spectra import Grid, fading, widened
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import FARTHEST, Geometry

MOST_CHANNELS, MOST_SAMPLES = 256, 50_000_000

_RINGING = 4.0  # over the narrower of the band's skirts, for which its filter rings
_END, _LOUD = 0.01, 1e-4  # a share of the series at its end, and of the energy, that tells of more


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Pressure against the time since the source began, for the baseline or the best model.

    It is in the unit of the source's signal at 1 m. `draws` has the same for a posterior's draws.
    """

    rate: float
    start: float
    samples: Float[np.ndarray, "time phone"]
    draws: Float[np.ndarray, "draw time phone"]
    band: tuple[float, float]
    ranges: Float[np.ndarray, " phone"]
    depths: Float[np.ndarray, " phone"]
    warnings: tuple[str, ...] = ()

    @property
    def times(self) -> Float[np.ndarray, " time"]:
        return self.start + np.arange(len(self.samples)) / self.rate


@in_float64
def synthesize(
    of: Problem | Posterior,
    band: ArrayLike | None = None,
    *,
    signature: ArrayLike | None = None,
    signature_rate: float | None = None,
    rate: float | None = None,
    length: float | None = None,
    ranges: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    source_depth: float | None = None,
    at: ArrayLike | None = None,
    draws: int = 0,
    solver: str | None = None,
) -> Synthesis:
    """The impulse response at the phones or, with a `signature`, what they receive of that signal.

    It is for a problem's baseline, or `at` other values, or for a posterior's best model and some
    of its `draws`. It is whole within the `band`, in Hz, and fades out just beyond. By default that
    is a waveform's own band, or spans the case's frequencies. `ranges`, `depths` and `source_depth`
    replace the case's, with a phone at every depth at each range. `length` is in s, and by default
    holds every arrival. The result has `times`, `samples[time, phone]` and `draws`.
    """
    model = model_of(of.problem if isinstance(of, Posterior) else of)
    xs, dataset = _rows(of, model, at, draws), max(model.datasets, key=_suitability)
    band = _band(band, dataset)
    if not 2 * widened(band)[1] < (rate := rate or rate_for(band)) < 1e9:
        raise InputError(f"rate: give over {2 * widened(band)[1]:.6g} Hz, to hold the band.")
    signal = series("signature", signature)
    if signal is not None and (signal.shape[1] > 1 or not (signature_rate or 0) >= 2 * band[1]):
        raise InputError(
            f"signature: give one channel, with a signature_rate of {2 * band[1]:g} Hz or more."
        )
    if dataset.case.waveguide.water.depth is None:
        raise InputError("water.depth: it is missing, so no sound can be synthesized. Add it.")
    dataset.span.parameters.check(xs)
    guides = dataset.span.parameters.build_many(xs).waveguide
    geometry = _geometry(dataset, xs, ranges, depths, source_depth)
    check_depths(guides, geometry, np.array(band))
    envelope = Envelope.of(guides, geometry)
    sent = 0 if signal is None else len(signal) / (signature_rate or 1)
    start, grid = _timing(envelope, band, sent, length)
    shape = np.broadcast_shapes(
        (geometry.source_depths.shape[1], geometry.depths.shape[1]), geometry.ranges.shape[1:]
    )
    count, channels = int(grid.period * rate), int(np.prod(shape))
    if channels > MOST_CHANNELS or len(xs) * count * channels > MOST_SAMPLES:
        raise InputError(
            f"synthesize: that is {channels:,} channels of {count:,} samples for {len(xs)} models. "
            f"Give up to {MOST_CHANNELS} ranges and depths, and {MOST_SAMPLES:,} samples in all."
        )

    own = model.case.solver if model.takes_solver else Solver()
    chosen = for_results(replace(own, asked=solver or own.asked, precision="double"))
    field = by_solver(chosen, envelope, grid.frequencies)

    def response(_: None, row: Any) -> Complex[Array, "f channel"]:
        return jax.numpy.broadcast_to(field(*row), (grid.size, *shape)).reshape(grid.size, -1)

    size = 16 * grid.size * channels
    solve = Batched(response, field.row_bytes + 64 * size, size, most=1)
    spectra = solve(None, jax.tree.map(np.asarray, (guides, geometry)))
    if np.isnan(spectra).any():
        raise InputError(f"synthesize: {field.engine.name} failed on a model. Name another solver.")
    source = POLARITY * fading(grid.frequencies, band, grid.band)[:, None]
    if signal is not None:
        source = source * grid.spectrum(signal, signature_rate or 1)
    samples = np.array([grid.analytic(each * source, start, rate, count).real for each in spectra])

    warnings = list(of.warnings) if isinstance(of, Posterior) else []
    warnings += [Doubt(t, "approximate") for t in field.engine.doubts(envelope, grid.frequencies)]
    if not field.engine.exact:
        warnings.append(Doubt(f"The solver {field.engine.name} is approximate.", "approximate"))
    if (samples[:, -int(_END * count) - 1 :] ** 2).sum() > _LOUD * (samples**2).sum():
        text = (
            "Sound is still arriving at the end, and the rest wraps round. Give a greater length."
        )
        warnings.append(Doubt(text))
    far, deep = (np.broadcast_to(a[0], shape).ravel() for a in (geometry.ranges, geometry.depths))
    return Synthesis(rate, start, samples[0], samples[1:], band, far, deep, tuple(warnings))


def _rows(of: Problem | Posterior, model: Model, at: Any, draws: int) -> np.ndarray:
    """The physical parameters of each model."""
    if not isinstance(of, Posterior):
        if draws:
            raise InputError("draws: only a posterior has them. Leave it out, or name a result.")
        x = model.baseline if at is None else model.checked(np.asarray(at, float), 1)
        return x[None, model.forward.physical]
    every = of.draws.reshape(-1, len(of.best))
    if at is not None:
        raise InputError("at: a posterior gives its own models. Leave it out, or name a case.")
    if not 0 <= draws <= (held := len(every) * (of.statistics is not None)):
        raise InputError(f"draws: this result has {held:,}. Give from 0 to that.")
    some = every[np.linspace(0, len(every) - 1, draws).astype(int)]
    return np.vstack([of.best, some])[:, model.forward.physical]


def _suitability(dataset: PreparedSet) -> tuple[bool, ...]:
    """A waveform gives the defaults, or else the first set with phones."""
    return isinstance(dataset.case.data, Waveform), dataset.observable.phones() is not None


def _band(given: Any, dataset: PreparedSet) -> tuple[float, float]:
    if given is None and isinstance(dataset.case.data, Waveform):
        given = dataset.case.data.band
    elif given is None:
        given = dataset.span.frequencies.min(), dataset.span.frequencies.max()
    band = interval("band", given, "the lowest and the highest frequency in Hz")
    if band[0] <= 0:
        raise InputError("band: it must begin above 0 Hz. Give the lowest frequency that you want.")
    return band


def _geometry(
    dataset: PreparedSet, xs: np.ndarray, ranges: Any, depths: Any, source_depth: float | None
) -> Geometry:
    """Of each model, along a first axis."""
    source = dataset.span.parameters.build_many(xs).source
    own: dict[str, Any] = {"ranges": None, "depths": None, "source_depth": None}
    if getattr(source, "range", None) is not None:
        own["ranges"] = np.reshape(source.range, (len(xs), -1, 1))
    if getattr(source, "depth", None) is not None:
        own["source_depth"] = np.reshape(source.depth, (len(xs), -1))
    if dataset.observable.phones() is not None:
        placed = [dataset.span.scene(x) for x in xs]
        each = [scene.array.geometry(scene.source) for scene in placed]
        found = jax.tree.map(lambda *rows: np.stack(rows), *each)
        own |= {"ranges": found.ranges, "depths": found.depths}
        if depths is not None:
            own["ranges"] = found.ranges[:, :, :1]
    if ranges is not None:
        own["source_depth"] = None if own["source_depth"] is None else own["source_depth"][:, :1]
    given = {"ranges": ranges, "depths": depths, "source_depth": source_depth}
    for name, values in given.items():
        if values is not None:
            values = np.ravel(values).astype(float)
            if not len(values) or not ((values > 0) & (values < FARTHEST)).all():
                raise InputError(f"{name}: give metres, above 0.")
            own[name] = np.tile(values, (len(xs), 1))
        elif own[name] is None:
            raise InputError(
                f"{name}: the case has none to go by. Give --{name.replace('_', '-')}."
            )
    distances = own["ranges"] if ranges is None else own["ranges"][..., None]
    return Geometry(own["source_depth"], own["depths"], distances)


def _timing(
    envelope: Envelope, band: tuple[float, float], sent: float, length: float | None
) -> tuple[float, Grid]:
    """When the series starts, and the frequencies that make it."""
    outer, (early, late) = widened(band), spread(envelope)
    water = np.sqrt(envelope.slowest[:, envelope.medium == 0].max())
    ringing = _RINGING / (band[0] - outer[0])
    start = max(envelope.nearest * water - early, 0) - ringing
    if length is not None and not 0 < length < 1e6:
        raise InputError("length: give the seconds that the series should last.")
    return start, grid_for(
        outer, length or envelope.farthest * water + late + sent + ringing - start
    )
