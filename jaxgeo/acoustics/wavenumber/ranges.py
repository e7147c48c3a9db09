"""From the Green's function at a block's nodes to the field at any ranges."""

from operator import itemgetter
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.legendre import leggauss
from scipy.fft import next_fast_len
from scipy.special import erfc

from jaxgeo.acoustics.wavenumber.plan import Block, Integral
from jaxgeo.acoustics.waves import phasor
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.arithmetic.stacked import Stacked
from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace

_FFT_FROM = 16  # ranges that share one Green's function
_TAPS, _SHARPNESS = 12, 2.3  # with twice the points, the FFT is then good to 1e-11
_WINDOW = 52.0  # the width in k of a window's edge, times that in range, for the same accuracy
_SLACK = 1e-6  # m
_FADE = 48  # nodes
_KERNEL, _FFT, _TAP = 8.0, 10.0, 4.0  # nanoseconds, for a node or a tap
_ENTRIES_A_WAVE, _MOST_ENTRIES = 16, 2**21  # of a matrix: that cost as much as a kernel, and in all


def travelled(k: Pair, distances: Float[Array, "s p"]) -> Float[Array, "s p 2 lane"]:
    """exp(−ikx)."""
    return _exp(stacked.outer(distances, stacked.stack(Pair(k.imag, -k.real))))


@jax.custom_jvp
def _exp(z: Stacked) -> Stacked:
    return stored(jnp.exp)(z[..., :1, :]) * phasor(z[..., 1, :])


@_exp.defjvp
def _exp_jvp(primals: tuple[Stacked], changes: tuple[Stacked]) -> tuple[Stacked, Stacked]:
    value = stored(_exp)(*primals)
    return value, stored(stacked.times)(value, *changes)


def kernel(
    plan: Integral, block: Block, ranges: Float[Array, "s p"], nodes: int | None = None
) -> Float[Array, "s p 2 node"]:
    """−H₀⁽²⁾(kr) k dk, at all the nodes or the first few."""
    series = _chebyshev(plan, ranges)
    weights = sum(
        stacked.outer(series[..., n], block.weights[n, :, :nodes])
        for n in range(len(block.weights))
    )
    return stored(stacked.times)(travelled(block.k[:nodes], ranges), weights)


def lean(
    plan: Integral, block: Block, ranges: Float[Array, "s p"], centres: Float[Array, "s 1"]
) -> Float[Array, "s p 2 sample"]:
    """The kernel at each phone over that at the centre of the array. It is smooth in k."""
    offsets = ranges - centres
    within = jnp.abs(offsets) <= cast(float, plan.aperture) + _SLACK
    spreading = stored(jnp.where)(within, jnp.sqrt(centres / ranges), jnp.nan)
    return travelled(block.samples, offsets) * spreading[..., None, None]


def lean_over_first(
    ranges: Float[Array, "s p"], centres: Float[Array, "s 1"]
) -> Float[Array, "s p"]:
    """Each source's `lean` over the first's, if they have the same offsets, and otherwise NaN."""
    offsets, spreading = ranges - centres, jnp.sqrt(centres / ranges)
    return jnp.where(jnp.abs(offsets - offsets[:1]) <= _SLACK, spreading / spreading[:1], jnp.nan)


def summed(
    plan: Integral, block: Block, green: Float[Array, "#s #p 2 node"], ranges: Float[Array, "#s #p"]
) -> Pair:
    """The block's part of the field."""
    pairs, nodes = green.shape[:2], green.shape[-1]
    shared = np.prod(np.broadcast_shapes(ranges.shape, pairs)) // np.prod(pairs)
    by_fft = shared >= _FFT_FROM and nodes > plan.bent + max(plan.bent, _FADE)
    spreading = _spreading(plan, shared) if by_fft and plan.bent else None
    direct = nodes if not by_fft else plan.bent * (spreading is None)
    parts = [_by_fft(plan, block, green, ranges, spreading)] if by_fft else []
    if direct:
        waves = kernel(plan, block, ranges, direct)
        parts.append(stacked.dot(green[:, :, None, :, :direct], waves[:, :, None]))
    return sum(parts[1:], parts[0])


def sum_nanoseconds(plan: Integral, phones: int, ranges: int) -> float:
    """Roughly the time of `summed`, for phones that share their ranges."""
    terms, _, nodes = plan.blocks.weights.shape[1:]
    by_fft = phones * terms * (nodes * _FFT + ranges * _TAPS * _TAP)
    if ranges < _FFT_FROM:
        return ranges * nodes * (_KERNEL + phones)
    return by_fft + ranges * plan.bent * (_KERNEL + phones)


class _Spreading(NamedTuple):
    """Takes G at a block's first nodes to the weights of evenly spaced ones with the same field."""

    matrices: Float[np.ndarray, "block 2*head 2*even"]
    first: int  # the number of the first even node, counted from the block's origin


def _spreading(plan: Integral, ranges: int) -> _Spreading | None:
    """The Fourier series in range of each bent node's kernel, if that is cheaper than the kernels.

    A window takes the kernel smoothly to zero outside the ranges that are served. The terms that
    only the bent nodes need fade out over the next few, since the offset would magnify a kink.
    """
    blocks, head = plan.blocks, plan.bent + _FADE
    offsets = (blocks.k[:, :head] - blocks.origin[:, None]).real
    margin = _WINDOW / plan.nearest / blocks.step.min()
    first = int((offsets / blocks.step[:, None]).min() - margin)
    count = int(head + margin) - first
    if count > _ENTRIES_A_WAVE * ranges or offsets.size * count > _MOST_ENTRIES:
        return None
    past = (np.arange(head) - plan.bent) / _FADE
    even = np.arange(blocks.weights.shape[1])[:, None] < plan.even_terms
    shares = np.where(past < 0, 1, ~even * erfc(6 * past - 3) / 2)

    def one(block: Block) -> np.ndarray:
        r = np.arange(1, 2 * count) * 2 * np.pi / (block.step * count)  # over two periods
        r = r[r < plan.farthest + plan.nearest]
        window = _rising(r / plan.nearest) * _rising(1 - (r - plan.farthest) / plan.nearest)
        real, imag = block.weights[..., :head].swapaxes(0, 1)
        series = chebval(_scaled_log(plan, r), (real + 1j * imag) * shares)
        k = block.k[:head] - block.origin - Pair(first * block.step, 0.0)
        kernels = window * series * np.exp(np.outer(k.imag - 1j * k.real, r))
        return 2 * np.fft.ifft(np.pad(kernels, ((0, 0), (1, 0))), 2 * count)[:, ::2]

    matrices = [one(jax.tree.map(itemgetter(n), blocks)) for n in blocks.number]
    return _Spreading(stacked.as_real(np.array(matrices)), first)


def _rising(x: Float[np.ndarray, " point"]) -> Float[np.ndarray, " point"]:
    """From 0 at 0 to 1 at 1, as the integral of a Kaiser window, whose spectrum is narrowest."""
    points, weights = leggauss(64)
    x = np.append(np.clip(x, 0, 1), 1)
    along = np.outer(x, points + 1) - 1
    sums = x * (np.i0(_WINDOW / 2 * np.sqrt(1 - along**2)) @ weights)
    return sums[:-1] / sums[-1]


def _by_fft(
    plan: Integral,
    block: Block,
    green: Float[Array, "#s #p 2 node"],
    ranges: Float[Array, "#s #p"],
    spreading: _Spreading | None,
) -> Pair:
    """Over evenly spaced nodes, by a non-uniform FFT (Barnett, Magland and af Klinteberg 2019).

    An FFT gives a sharpened field at evenly spaced ranges, which a narrow bell blurs back at any.
    """
    first, used = plan.bent, slice(None if spreading is None else plan.even_terms)
    weights = block.weights[used, :, first:]
    terms = stacked.times(green[:, :, None, :, first:], weights)
    if spreading is not None:
        matrix = jnp.asarray(spreading.matrices)[block.number]
        spread = stacked.transformed(green[:, :, None, :, : len(matrix) // 2], matrix)
        before, first = first - spreading.first, spreading.first
        count = max(before + terms.shape[-1], spread.shape[-1])
        terms = _placed(terms, before, len(weights), count) + _placed(
            spread, 0, len(weights), count
        )
    count = terms.shape[-1]
    size, middle = next_fast_len(2 * count, True), count // 2
    sharpening = 1 / _bell_spectrum((np.arange(count) - middle) / size)
    terms = stacked.unstack(stored(stacked.scaled)(terms, sharpening)).joined()
    gap = jnp.zeros((*terms.shape[:-1], size - count), terms.dtype)
    table = jnp.fft.fft(jnp.concatenate([terms[..., middle:], gap, terms[..., :middle]], -1))

    place = ranges * block.step * size / (2 * np.pi)
    taps = jnp.floor(place)[..., None] + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)[None, None]
    at = taps.astype(np.int32)[:, :, None] % size
    near = jnp.take_along_axis(table, at, 3, mode="promise_in_bounds")
    bell, series = _bell(place[..., None] - taps), _chebyshev(plan, ranges)[..., : len(weights)]
    shares = stored(jnp.multiply)(series[..., None], bell[:, :, None])
    centre = block.origin[None] + Pair(block.step * (first + middle), 0.0)
    carrier = stacked.unstack(travelled(centre, ranges))[..., 0]
    return carrier * Pair.of(near).map(lambda part: (part * shares).sum((2, 3)))


def _placed(values: Stacked, before: int, terms: int, count: int) -> Stacked:
    """Among zeros, as [source, phone, term, 2, node]."""
    more = (0, terms - values.shape[2]), (0, 0), (before, count - before - values.shape[-1])
    return jnp.pad(values, [(0, 0), (0, 0), *more])


def _bell(taps: Float[Array, "..."]) -> Float[Array, "..."]:
    xp = namespace(taps)
    inside = xp.maximum(1 - (2 * taps / _TAPS) ** 2, 1e-12)
    return xp.exp(_SHARPNESS * _TAPS * (xp.sqrt(inside) - 1))


def _bell_spectrum(cycles: Float[np.ndarray, " node"]) -> Float[np.ndarray, " node"]:
    taps, weights = (a * _TAPS / 2 for a in leggauss(4 * _TAPS))
    return np.cos(2 * np.pi * np.outer(cycles, taps)) @ (weights * _bell(taps))


@stored
def _chebyshev(plan: Integral, ranges: Float[Array, "s p"]) -> Float[Array, "s p term"]:
    """The polynomials in ln r that the weights go with, over √r."""
    x = _scaled_log(plan, ranges)
    terms, count = [lax.rsqrt(ranges), x * lax.rsqrt(ranges)], plan.blocks.weights.shape[1]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return jnp.stack(terms[:count], -1)


def _scaled_log(plan: Integral, ranges: Any) -> Any:
    """From −1 at the nearest range to 1 at the farthest."""
    return (
        2 * namespace(ranges).log(ranges / plan.nearest) / np.log(plan.farthest / plan.nearest) - 1
    )
