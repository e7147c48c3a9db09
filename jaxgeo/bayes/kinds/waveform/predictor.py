"""From a scene to the waveguide's response at each phone, across a band."""

from dataclasses import dataclass
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.broadband.choice import planned
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
from jaxgeo.bayes.kinds.kind import Budget
from jaxgeo.bayes.kinds.waveform.spectra import Grid, widened
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Layout, Span
from jaxgeo.errors import InputError
from jaxgeo.ocean.waveguide import Waveguide

MOST_FREQUENCIES = 32_768
POLARITY = -1.0
"""Takes a field, which has KRAKEN's sign, to the pressure of a source of positive pressure."""

_ECHOES = 12  # vertical round trips, after which steep paths have died away
_STEEPEST = 0.5  # the cosine of the steepest path that is taken to carry far
_MATCHING = 2.5  # at one frequency and phone, in units of cost


@dataclass(frozen=True, kw_only=True, eq=False)
class Window(Layout):
    """A band and a stretch of time. Its `frequencies` are those of the independent data."""

    band: tuple[float, float]
    length: float
    lead: float | None  # from the window's start to the source's, if the clock is known
    whole: bool  # whether the response is wanted whole, to make data from
    surrogate: bool

    def grid(self, envelope: Envelope) -> Grid:
        """The frequencies at which the response is computed, which make it repeat in time.

        For matching, the window is followed by a gap that is longer than itself, and than the time
        between two echoes. A response that is too long for the window must then fill the gap
        before it can wrap round, and all that it puts there counts against it.
        """
        if self.whole:
            return grid_for(widened(self.band), self.length + sum(spread(envelope)))
        slowness = np.sqrt(envelope.slowest.max())
        path = 2 * envelope.length.sum(1).max() + 2 * envelope.aperture
        return grid_for(self.band, 2 * self.length + slowness * path)

    def grid_of(self, size: int) -> Grid:
        """The same, from the size of a prediction."""
        return Grid(widened(self.band) if self.whole else self.band, size)

    def exact_field(self, envelope: Envelope) -> Field:
        return planned(None, envelope, self.grid(envelope).frequencies, Options())


def grid_for(band: tuple[float, float], period: float) -> Grid:
    if (size := int(np.ceil(period * (band[1] - band[0])))) > MOST_FREQUENCIES:
        raise InputError(
            f"band: {period:.3g} s of it need {size:,} frequencies, over the limit of "
            f"{MOST_FREQUENCIES:,}. Narrow it."
        )
    return Grid(band, size)


def spread(envelope: Envelope) -> tuple[float, float]:
    """How long before and after the `direct_time` anything may arrive.

    A head wave comes first, and last the mode that zigzags at the critical angle.
    """
    water = envelope.medium == 0
    slowest = np.sqrt(envelope.slowest.max())
    usual = np.sqrt([envelope.fastest[:, water].min(), envelope.slowest[:, water].max()])
    fastest = np.sqrt(min(envelope.fastest.min(), envelope.cutoff.min()))
    early = envelope.farthest * (usual[1] - (fastest or usual[0]))
    late = envelope.farthest * (slowest**2 / max(fastest, _STEEPEST * slowest) - usual[0])
    echoes = 2 * _ECHOES * envelope.length[:, water].sum(1).max() * slowest
    across = envelope.aperture * slowest
    return float(early + across), float(late + echoes + across)


def direct_time(waveguide: Waveguide, ranges: Float[Array, "source phone"]) -> Float[Array, ""]:
    """To the middle of the array, through the water."""
    return ranges.mean() / waveguide.water.profile().speeds.mean()


class Response:
    """The pressure at each frequency of the window's grid, for a source of unit spectrum."""

    def __init__(self, span: Span, engine: Engine, options: Options) -> None:
        self._window = cast(Window, span.layout)
        if max(span.geometry.source_depths.shape[1], span.geometry.ranges.shape[1]) > 1:
            raise InputError("source: a waveform has one. Give a [[data]] for each shot or call.")
        self._grid = grid = self._window.grid(span.envelope)
        self._field = field = planned(engine, span.envelope, grid.frequencies, options)
        phones = span.baseline.array.count
        self.shape: tuple[int, ...] = grid.size, 1, phones
        self.field = Budget(
            field.engine,
            field.cost + _MATCHING * grid.size * phones,
            field.lanes,
            field.row_bytes + 256 * grid.size * phones,
        )

    def __call__(self, scene: Scene) -> Complex[Array, "f 1 phone"]:
        waveguide, source, array, _ = scene
        window, geometry = self._window, array.geometry(source)
        field = jnp.broadcast_to(self._field(waveguide, geometry), self.shape).astype(complex)
        delay = 0.0 if source.delay is None else source.delay
        if array.time_offsets is not None or source.delay is not None:
            lead = jnp.zeros(1) if array.time_offsets is None else jnp.asarray(array.time_offsets)
            field *= jnp.exp(
                2j * np.pi * self._grid.frequencies[:, None, None] * (lead - delay)[None, None]
            )
        if window.lead is None:
            return field
        # On a known clock, an arrival that comes a whole period early or late must not match.
        arrival = window.lead + delay + direct_time(waveguide, geometry.ranges)
        reach = window.length / 2 + (0 if window.whole else (self._grid.period - window.length) / 2)
        return field * (jnp.abs(arrival - window.length / 2) < reach)
