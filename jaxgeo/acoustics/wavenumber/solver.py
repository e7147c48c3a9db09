"""The exact field, as the wavenumber integral of the depth-separated Green's function.

    p = −∫ G(k) H₀⁽²⁾(kr) k dk

Only one factor of G is sharp in k. So the depth problem is solved at a few samples of k, and a
fixed matrix takes what that factor needs to the many nodes of the integral. The same matrix,
transposed, brings the integral's weights back to the samples, which leaves a sum about as short as
a sum of modes. There are no roots to find, and no loop of unknown length.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.shooting import decay
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.seabed.solids import solid_doubts
from jaxgeo.acoustics.wavenumber.common import common_nodes
from jaxgeo.acoustics.wavenumber.green import Green, green_of, row_of, to_nodes, to_samples
from jaxgeo.acoustics.wavenumber.plan import Block, Integral, plan
from jaxgeo.acoustics.wavenumber.ranges import (
    kernel,
    lean,
    lean_over_first,
    sum_nanoseconds,
    summed,
    travelled,
)
from jaxgeo.acoustics.wavenumber.shots import Matrix
from jaxgeo.acoustics.wavenumber.tone import Tone, tones_of
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair, where
from jaxgeo.compute.arithmetic.stacked import Stacked
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide

_QUIET = 1e-7  # a pressure that the steepest paths may have, whatever the rest of the field
_FAINT = 1e-2  # and the share of the field that they may have
_NANOSECONDS = 45.0  # in a unit of cost


class Wavenumber(Engine):
    name = "wavenumber"
    takes = frozenset(
        {"ice", "shear", "roughness", "half-space above", "rigid surface", "wall below"}
    ) | {"complex density"}
    quietest = 1e-8
    one_kernel = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Integral:
        return plan(envelope, frequencies)

    def pressure(
        self, plan: Integral, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        return pressure(plan, waveguide, geometry)

    def cost(self, bands: list[Band], phones: int) -> float:
        return bands[0].plan.nanoseconds(phones) / _NANOSECONDS

    def range_cost(self, band: Band, phones: int, shape: tuple[int, ...]) -> float:
        """Each phone has an integral of its own, where a sum of modes has one more column."""
        one, every = (sum_nanoseconds(band.plan, n, shape[0] - 1) for n in (1, phones))
        more = band.plan.shape[0] * (every - one) / _NANOSECONDS
        return super().range_cost(band, phones, shape) + more

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        return solid_doubts(envelope, frequencies)

    def at_once(self, band: Band) -> tuple[int, int]:
        return 1, band.plan.shape[2]


class _Sums(NamedTuple):
    """Over the nodes of a block, or over all those of a frequency."""

    field: Any  # or G, where it waits at the common nodes
    edge: Pair  # the steepest paths' part of it, for the nearest source and a few phones
    doubt: Float[Array, ""]


def pressure(
    plan: Integral, waveguide: Waveguide, geometry: Geometry
) -> Complex[Array, "f source phone"]:
    """The field. It is NaN if the basis cannot hold the model, or a loud path was left out."""
    (tones, fits), ranges = tones_of(plan, waveguide, geometry), geometry.ranges
    nearest, common = ranges[:, 0].argmin(), common_nodes(plan, geometry)

    def integrate(block: Block) -> _Sums:
        tone = jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, block.frequency, 0, False), tones)
        green = green_of(plan, block, tone)
        if common is not None:
            field = common.placed(block, _at_nodes(plan, block, tone, green))
        elif plan.aperture is not None and len(ranges) <= green.solutions.above.size:
            field = _by_samples(plan, block, tone, green, ranges)
        else:
            field = summed(plan, block, _at_nodes(plan, block, tone, green), ranges)
        return _Sums(field, _edge(plan, block, tone, green, ranges, nearest), green.doubt)

    field, edge, doubt = _by_frequency(integrate, plan)
    field = field if common is None else common.summed(plan, field, ranges)
    loudness = row_of(_mean_power(field).T, nearest)[0]
    fits &= (_mean_power(edge)[:, 0] <= _FAINT**2 * loudness + _QUIET**2) & (doubt < 1)
    served = (ranges >= plan.nearest) & (ranges <= plan.farthest)
    return (field * jnp.where(fits[:, None, None] & served[None], 1, jnp.nan)).joined()


def _by_frequency(integrate: Callable[[Block], _Sums], plan: Integral) -> _Sums:
    """The sums over the blocks of each frequency."""
    if plan.shape[0] == 1:
        sums = integrate(jax.tree.map(lambda a: a[0], plan.blocks))
        return jax.tree.map(lambda a: a[None], sums)

    def add(sums: _Sums, block: Block) -> tuple[_Sums, None]:
        def put(total: Array, part: Array) -> Array:
            so_far = lax.dynamic_index_in_dim(total, block.frequency, 0, False)
            return lax.dynamic_update_index_in_dim(total, so_far + part, block.frequency, 0)

        return jax.tree.map(put, sums, once(block)), None

    once = jax.jit(integrate)  # so that it is traced once
    shapes = jax.eval_shape(once, jax.tree.map(lambda a: a[0], plan.blocks))
    none = jax.tree.map(lambda s: jnp.zeros((len(plan.points), *s.shape)), shapes)
    return lax.scan(add, none, plan.blocks)[0]


def _by_samples(
    plan: Integral, block: Block, tone: Tone, green: Green, ranges: Float[Array, "#source #phone"]
) -> Pair:
    """For a short array, whose phones share one kernel for each source."""
    solutions, centres = green.solutions, ranges.mean(1, keepdims=True)
    weights = _weights(block, green, kernel(plan, block, centres))
    if not plan.rescales:
        weights = stored(stacked.scaled)(weights, solutions.scale(Matrix(weights)))
    up = solutions.up.mixed(Matrix(weights))
    leant = slice(1 if plan.in_line else None)
    leaning = lean(plan, block, ranges[leant], centres[leant]) if ranges.shape[1] > 1 else None

    def total(at_phones: Matrix, at_sources: Matrix) -> Pair:
        phones, sources = at_phones.entries[:, :, 0], at_sources.entries[:, :, 0]
        if leaning is not None:
            phones = stored(stacked.times)(phones, leaning[:, :, None])
        if plan.rescales:  # the cap spares a product that is not used from overflowing
            level = cast(Array, at_phones.level) + cast(Array, at_sources.level)
            level = jnp.minimum(level, solutions.nepers[None, None] + 300)
            phones = phones * solutions.scale(Matrix(phones, level))[:, :, None, None]
        return stacked.dot(phones, sources)

    phones, sources = solutions.phones, solutions.sources
    field = where(
        solutions.above,
        total(phones.down_from(solutions.down), sources.up_from(up)),
        total(phones.up_from(up), sources.down_from(solutions.down)),
    )
    return field * lean_over_first(ranges, centres) if plan.in_line else field


def _at_nodes(
    plan: Integral, block: Block, tone: Tone, green: Green
) -> Float[Array, "#source #phone 2 node"]:
    """G for each pair of depths."""
    products = to_nodes(block, green.solutions.products())
    terms = products.reshape(*products.shape[:2], 1, -1, *products.shape[-2:])
    resonance = green.resonance.reshape(-1, 1, *products.shape[-2:])
    values = stacked.matmul(terms, resonance)[:, :, 0, 0]
    if plan.depth.buried and (half_space := tone.transfer.ends[1]) is not None:
        # In the half-space, what the floor sends back and, if both lie there, the direct path.
        source, phone = tone.sources.beyond, tone.phones.beyond
        mirrored, direct = (_fading(block, tone, d) for d in (source + phone, abs(source - phone)))
        rate = stacked.stack(decay(tone.transfer, 1, block.k)) * (2 / half_space[1])
        between = stacked.times(direct - mirrored, stacked.inverse(rate))
        values = stored(jnp.add)(stacked.times(values, mirrored), between)
    return values


def _edge(
    plan: Integral, block: Block, tone: Tone, green: Green, ranges: Array, nearest: Array
) -> Pair:
    """What the steepest paths that were kept bring from the nearest source to a few phones."""
    if not (steep := len(block.edge)):
        return Pair(jnp.zeros((1, 1)), jnp.zeros((1, 1)))
    few = slice(None, None, max(green.solutions.above.shape[1] // 2, ranges.shape[1] // 2, 1))
    waves = stacked.scaled(kernel(plan, block, row_of(ranges, nearest)[:, few], steep), block.edge)
    if plan.depth.buried and tone.transfer.ends[1] is not None:
        beyond = row_of(tone.sources.beyond, nearest) + tone.phones.beyond[:, few]
        waves = stacked.times(waves, _fading(block, tone, beyond)[..., :steep])
    both = green.solutions.only(nearest, few).products(), _weights(block, green, waves)
    return stacked.dot(*(a.reshape(*a.shape[:2], -1, *a.shape[-2:]) for a in both))


def _weights(
    block: Block, green: Green, waves: Float[Array, "#source #phone 2 node"]
) -> Float[Array, "#source #phone floor roof 2 sample"]:
    """Of the solutions' products at the samples, for a kernel at the first nodes or at all."""
    resonance = green.resonance[..., : waves.shape[-1]]
    return to_samples(block, stored(stacked.times)(resonance, waves[:, :, None, None]))


def _fading(block: Block, tone: Tone, depths: Float[Array, "#source #phone"]) -> Stacked:
    """Of a wave that goes so far into the half-space."""
    return travelled(decay(tone.transfer, 1, block.k) * -1j, depths)


def _mean_power(field: Pair) -> Float[Array, "f source"]:
    return (field.real**2 + field.imag**2).mean(2)
