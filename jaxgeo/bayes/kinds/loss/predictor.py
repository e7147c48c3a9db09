"""From a scene to the loss at each row of a table."""

from dataclasses import dataclass
from math import prod
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
from jaxgeo.acoustics.incoherent import IncoherentModes
from jaxgeo.acoustics.solvers import EXACT, Solver
from jaxgeo.bayes.kinds.kind import Budget
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, Rows
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Span
from jaxgeo.compute.fusion import stored
from jaxgeo.data.observations import MAX_FREQUENCIES
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry, Source
from jaxgeo.ocean.quantities import pytree

MAX_POINTS = 2_000_000  # of one model's field
SILENCE = 1e-30  # the power that stands for no field: a loss of 300 dB
_NODES = 4  # for each lane, that an integral carries to every range, a frequency at a time


@pytree
class ReceiverGrid:
    """The receivers, as a grid of ranges by depths or, if they are scattered, one by one.

    Without `ranges` they are the source's, as a track gives them.
    """

    depths: Float[np.ndarray, " depth"]
    ranges: Float[np.ndarray, "range #depth"] | None

    def geometry(self, source: Source) -> Geometry:
        depth = jnp.reshape(jnp.asarray(source.depth, float), -1)
        if len(depth) > 1:
            raise InputError("source.depth: a table of loss has one. Give a [[data]] for each.")
        ranges = source.range[:, None] if self.ranges is None else self.ranges
        return Geometry(depth, jnp.asarray(self.depths), jnp.asarray(ranges))


@dataclass(frozen=True, kw_only=True, eq=False)
class LossRows(Rows):
    cell: Int[np.ndarray, " row"]  # in the flattened field of one frequency
    incoherent: bool
    bandwidth: float | None
    band_points: int | None
    real_part: bool

    def exact_field(self, envelope: Envelope) -> Field:
        return Solver(EXACT).planned(envelope, band_nodes(self, envelope)[0])

    @property
    def range_shape(self) -> tuple[int, ...]:
        return self.array.ranges.shape if self.times is None else (len(self.times), 1)


class LossField:
    """The loss, level or magnitude at each row."""

    def __init__(self, span: Span, engine: Engine | None, options: Options) -> None:
        self._rows = rows = cast(LossRows, span.layout)
        frequencies, self._shares = band_nodes(rows, span.envelope)
        if (points := len(frequencies) * rows.range_shape[0] * len(rows.array.depths)) > MAX_POINTS:
            raise InputError(
                f"data: each model needs the field at {points:,} points, over the limit of "
                f"{MAX_POINTS:,}. Thin the table, or give all frequencies the same ranges."
            )
        if engine is None:
            engine = IncoherentModes()
            if refused := engine.refuses(span.envelope.members):
                raise InputError(
                    f"data.incoherent: the sum takes no {refused[0]}. Give a bandwidth instead."
                )
        self._field = field = engine.planned(span.envelope, frequencies, options)
        self.shape: tuple[int, ...] = (2,) * rows.real_part + (len(rows.cell),)
        together = sum(field.engine.at_once(band)[0] for band in field.bands)
        waves = min(len(frequencies), _NODES * together) * prod(rows.range_shape) * field.lanes
        row_bytes = field.row_bytes + 32 * waves + 128 * points
        self.field = Budget(field.engine, field.cost, field.lanes, row_bytes)

    def __call__(self, scene: Scene) -> Float[Array, "... row"]:
        rows = self._rows
        field = self._field(scene.waveguide, scene.array.geometry(scene.source))
        field = field.reshape(len(field), -1)
        power = (field.real**2 + field.imag**2).astype(float)
        if self._shares is not None:
            power = jnp.matmul(self._shares, power, precision="highest")
        power = stored(lambda a: a[rows.tone, rows.cell])(power) + SILENCE
        if rows.real_part:
            return jnp.stack([field.real[rows.tone, rows.cell], jnp.sqrt(power)])
        if rows.quantity == "magnitude":
            return jnp.sqrt(power)
        return jnp.log(power) * (DB_PER_NEPER / 2 * (-1 if rows.quantity == "loss" else 1))


def band_nodes(
    rows: LossRows, envelope: Envelope
) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, "f node"] | None]:
    """The frequencies to solve at, and Gauss's weights for the mean power in each band.

    Paths that arrive a time T apart beat every 1/T in frequency. The nodes resolve that for paths
    up to the critical angle, taken as 15° to 30°, at the farthest range, and as 60° close in.
    """
    if rows.bandwidth is None:
        return rows.frequencies, None
    slowest = envelope.slowest[:, envelope.medium == 0].max()
    cosine = np.clip(np.sqrt(envelope.cutoff.min() / slowest), *np.cos(np.deg2rad([30, 15])))
    longer = envelope.farthest * (1 / cosine - 1) + 2 * envelope.members.water.depth.max()
    spread = 0.0 if rows.incoherent else longer * np.sqrt(slowest)
    low, high = (rows.frequencies * 2 ** (side * rows.bandwidth / 2) for side in (-1, 1))
    counts = np.ceil(1.2 * spread * (high - low)).astype(int) + 3
    counts = np.full_like(counts, rows.band_points) if rows.band_points else counts
    if counts.sum() > MAX_FREQUENCIES:
        raise InputError(
            f"data.bandwidth: the bands need {counts.sum():,} frequencies, over the limit of "
            f"{MAX_FREQUENCIES:,}. Set incoherent = true, or give fewer band_points."
        )
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    band, (at, weights) = np.repeat(np.arange(len(counts)), counts), np.hstack(rules)
    nodes, which = np.unique(low[band] + (high - low)[band] * (at + 1) / 2, return_inverse=True)
    shares = np.zeros((len(counts), len(nodes)))
    shares[band, which] = weights / 2
    return nodes, shares
