"""From the Green's function at a block's nodes to the field at any ranges."""

from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial.legendre import leggauss
from scipy.fft import next_fast_len

from jaxgeo.acoustics.wavenumber.plan import Block, Integral
from jaxgeo.acoustics.waves import phasor
from jaxgeo.compute import stacked
from jaxgeo.compute.fusion import stored
from jaxgeo.compute.planar import Pair
from jaxgeo.compute.stacked import Stacked

_FFT_FROM = 16  # ranges that share one Green's function
_TAPS, _SHARPNESS = 12, 2.3  # with twice the points, the FFT is then good to 1e-11


def travelled(k: Pair, distances: Float[Array, "s p"]) -> Float[Array, "s p 2 lane"]:
    """exp(−ikx)."""
    size = stored(jnp.exp)(k.imag[None, None] * distances[..., None])
    return stored(jnp.multiply)(
        size[:, :, None], phasor(-k.real[None, None] * distances[..., None])
    )


def kernel(
    plan: Integral, block: Block, ranges: Float[Array, "s p"], nodes: int | None = None
) -> Float[Array, "s p 2 node"]:
    """−H₀⁽²⁾(kr) k dk, at all the nodes or the first few."""
    series = _chebyshev(plan, ranges)
    weights = sum(
        stacked.scaled(block.weights[n, :, :nodes], series[..., n, None, None])
        for n in range(len(block.weights))
    )
    return stored(stacked.times)(travelled(block.k[:nodes], ranges), weights)


def lean(
    plan: Integral, block: Block, ranges: Float[Array, "s p"], centres: Float[Array, "s 1"]
) -> Float[Array, "s p 2 sample"]:
    """The kernel at each phone over that at the centre of the array. It is smooth in k."""
    offsets = ranges - centres
    within = jnp.abs(offsets) <= cast(float, plan.aperture) + 1e-6
    spreading = stored(jnp.where)(within, jnp.sqrt(centres / ranges), jnp.nan)
    return travelled(block.samples, offsets) * spreading[..., None, None]


def summed(
    plan: Integral, block: Block, green: Float[Array, "#s #p 2 node"], ranges: Float[Array, "#s #p"]
) -> Pair:
    """The block's part of the field."""
    pairs, nodes = green.shape[:2], green.shape[-1]
    shared = np.prod(np.broadcast_shapes(ranges.shape, pairs)) // np.prod(pairs)
    direct = nodes if shared < _FFT_FROM or nodes <= 2 * plan.bent else plan.bent
    parts = [] if direct == nodes else [_by_fft(plan, block, green[..., direct:], ranges)]
    if direct:
        waves = kernel(plan, block, ranges, direct)
        parts.append(stacked.dot(green[:, :, None, :, :direct], waves[:, :, None]))
    return sum(parts[1:], parts[0])


def _by_fft(plan: Integral, block: Block, green: Stacked, ranges: Float[Array, "#s #p"]) -> Pair:
    """Over the evenly spaced nodes, by a non-uniform FFT (Barnett, Magland and af Klinteberg 2019).

    An FFT gives a sharpened field at evenly spaced ranges, which a narrow bell blurs back at any.
    """
    count = green.shape[-1]
    size, middle = next_fast_len(2 * count), count // 2
    sharpening = 1 / _bell_spectrum((np.arange(count) - middle) / size)
    weights = stacked.scaled(block.weights[..., plan.bent :], sharpening)
    terms = stacked.unstack(stacked.times(green[:, :, None], weights)).joined()
    table = jnp.fft.fft(jnp.roll(jnp.pad(terms, [(0, 0)] * 3 + [(0, size - count)]), -middle, -1))

    place = ranges * block.step * size / (2 * np.pi)
    taps = jnp.floor(place)[..., None] + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)[None, None]
    at = taps.astype(np.int32)[:, :, None] % size
    near = jnp.take_along_axis(table, at, 3, mode="promise_in_bounds")
    bell = _bell(place[..., None] - taps)
    shares = stored(jnp.multiply)(_chebyshev(plan, ranges)[..., None], bell[:, :, None])
    centre = block.origin[None] + Pair(block.step * (plan.bent + middle), 0.0)
    carrier = stacked.unstack(travelled(centre, ranges))[..., 0]
    return carrier * Pair.of(near).map(lambda part: (part * shares).sum((2, 3)))


def _bell(taps: Float[Array, "..."]) -> Float[Array, "..."]:
    xp = jnp if isinstance(taps, jax.Array) else np
    inside = xp.maximum(1 - (2 * taps / _TAPS) ** 2, 1e-12)
    return xp.exp(_SHARPNESS * _TAPS * (xp.sqrt(inside) - 1))


def _bell_spectrum(cycles: Float[np.ndarray, " node"]) -> Float[np.ndarray, " node"]:
    taps, weights = (a * _TAPS / 2 for a in leggauss(4 * _TAPS))
    return np.cos(2 * np.pi * np.outer(cycles, taps)) @ (weights * _bell(taps))


@stored
def _chebyshev(plan: Integral, ranges: Float[Array, "s p"]) -> Float[Array, "s p term"]:
    """The polynomials in ln r that the weights go with, over √r."""
    x = 2 * jnp.log(ranges / plan.nearest) / np.log(plan.farthest / plan.nearest) - 1
    terms, count = [lax.rsqrt(ranges), x * lax.rsqrt(ranges)], plan.blocks.weights.shape[1]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return jnp.stack(terms[:count], -1)
