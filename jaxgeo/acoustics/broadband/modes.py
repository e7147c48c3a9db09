"""Trapped modes between the frequencies at which they were solved. Searches run on these.

A mode's rate of decay into the half-space, γ = √(k² − ω²/c²), rises from 0 at cut-off about as the
root of the frequency. The inverse, ω(γ), is smooth there. So that is taken as Hermite's cubic, from
the wavenumbers and the group speeds, and is solved for γ. In the interval where a mode cuts off,
the next interval's cubic is continued.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics import dispersion
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.waves import cos_sin
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.waveguide import Waveguide

# The samples of the field lie at most this far apart in ln f, and are this many for each mode that
# cuts off. Its error is then a tenth of that of trapped modes themselves.
_STEP, _PER_CUT_OFF = 0.1, 2
_NEWTON = 2  # steps, from the root of a parabola
_TERM = 0.3  # of a mode at one frequency and range, in units of cost


class Interpolation(NamedTuple):
    """A plan at the samples, and the frequencies that are wanted between them."""

    modes: Plan
    frequencies: Float[np.ndarray, " f"]

    @property
    def size(self) -> tuple[int, int]:
        return self.modes.size


class Between(NamedTuple):
    """The modes at the wanted frequencies."""

    trapped: Bool[Array, "f mode"]
    k: Float[Array, "f mode"]
    slowness: Float[Array, "f mode"]  # dk/dω
    values: list[Float[Array, "#source #phone f mode"]]


def samples_for(
    frequencies: np.ndarray, step: float, widest: float = np.inf
) -> Float[np.ndarray, " sample"]:
    """To interpolate from: at most a `step` in ln f apart, and `widest` Hz. Two lie above all."""
    samples = [frequencies.min()]
    while len(samples) < 3 or samples[-2] < frequencies.max():
        samples.append(min(samples[-1] * np.exp(step), samples[-1] + widest))
    return np.array(samples)


def between(plan: Interpolation, waveguide: Waveguide, geometry: Geometry | None = None) -> Between:
    """With a `geometry`, the values are each mode's attenuation, and ψ(z_s) ψ(z)."""
    samples, depth = plan.modes.frequencies, plan.modes

    def keep(modes: trapped.Modes) -> tuple[Array, ...]:
        if geometry is None:
            return ()
        excited, heard = (modes.at(z, depth) for z in (geometry.source_depths, geometry.depths))
        products = (excited * modes.weight[None])[:, None] * heard[None]
        return modes.attenuation[None, None], products

    k, slowness, *kept = dispersion.with_wavenumbers(depth, waveguide, keep)
    omega, held = 2 * np.pi * samples[:, None], slowness != 0
    edge, edge_slope = _cut_off(waveguide, samples)
    gamma = jnp.sqrt(jnp.where(held, jnp.maximum(k**2 - edge**2, 1e-30), 1))
    rate = gamma / jnp.where(held, k * slowness - edge * edge_slope, 1)  # dω/dγ
    # These have a pole just past cut-off, which they lose when multiplied by dω/dγ.
    factors = rate, rate / gamma
    smooth = [
        jnp.moveaxis(a, 0, 2) * own[None, None] for a, own in zip(kept, factors, strict=False)
    ]

    below = np.searchsorted(samples, plan.frequencies, "right").clip(1, len(samples) - 2) - 1

    @stored
    def ends(values: Any) -> tuple[Array, Array]:
        """At the start of each frequency's interval, and the change across it."""
        values = jnp.broadcast_to(values, (*values.shape[:-1], k.shape[1]))
        first, second, third = (values[..., n : len(samples) - 2 + n, :] for n in range(3))
        start, stop = jnp.where(held[:-2], first, second), jnp.where(held[:-2], second, third)
        return start[..., below, :], (stop - start)[..., below, :]

    (origin, width), (least, rise), (rate, faster) = map(ends, (omega, gamma, rate))
    wanted = 2 * np.pi * plan.frequencies[:, None]
    t, slope = _inverse(wanted - origin, width, rate * rise, (rate + faster) * rise)
    gamma = least + t * rise
    found = held[below + 1] & ~((gamma <= 0) | (slope <= 0))  # a NaN goes through
    gamma, rate = jnp.where(found, gamma, 1), jnp.where(found, slope / jnp.where(found, rise, 1), 1)
    edge, edge_slope = _cut_off(waveguide, plan.frequencies)
    k = stored(jnp.sqrt)(gamma**2 + edge**2)
    values = [
        (start + t[None, None] * change) * jnp.where(found, own, 0)[None, None]
        for (start, change), own in zip(map(ends, smooth), (1 / rate, gamma / rate), strict=False)
    ]
    return Between(found, k, jnp.where(found, (gamma / rate + edge * edge_slope) / k, 0), values)


@stored
def _inverse(value: Array, width: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """Where a cubic has this value, and its slope there, which is 0 if it never has.

    From 0 to 1 the cubic rises by `width`, with the slopes `first` and `last` at its ends.
    """
    square, cube = 3 * width - 2 * first - last, first + last - 2 * width
    room = first**2 + 4 * (width - first) * value
    flat = (room <= 0) | (first <= 0)
    t = jnp.where(flat, 0, 2 * value) / jnp.where(
        flat, 1, first + jnp.sqrt(jnp.where(flat, 1, room))
    )
    for _ in range(_NEWTON):
        slope = first + t * (2 * square + 3 * t * cube)
        flat |= slope <= 0
        miss = t * (first + t * (square + t * cube)) - value
        t -= jnp.where(flat, 0, miss) / jnp.where(flat, 1, slope)
    return t, jnp.where(flat, 0, first + t * (2 * square + 3 * t * cube))


def _cut_off(waveguide: Waveguide, frequencies: np.ndarray) -> tuple[Array, Array]:
    """The wavenumber of the slower half-space, and its slope against ω, as columns."""

    def at(step: float) -> Array:
        own = frequencies * (1 + step)
        ends = [end for end in (waveguide.surface, waveguide.floor) if isinstance(end, HalfSpace)]
        ratios = (1 if (ratio := end.speed_ratio(own)) is None else ratio for end in ends)
        speeds = [end.speed * ratio + 0 * own for end, ratio in zip(ends, ratios, strict=True)]
        return (2 * np.pi * own / jnp.stack(speeds).min(0))[:, None]

    nudge = 1e-4
    return at(0), (at(nudge) - at(-nudge)) / (4 * np.pi * nudge * frequencies[:, None])


class InterpolatedModes(Engine):
    """It needs a half-space, at which the modes cut off."""

    name = "interpolated modes"
    takes = frozenset({"roughness", "rigid surface"})
    exact = False
    one_kernel = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Interpolation:
        samples = self.samples(envelope, frequencies)
        modes = trapped.plan(envelope, samples, options, audible=True)
        if modes.faint is not None:  # a mode that is left out would look as if it had cut off
            modes = trapped.plan(envelope, samples, options)
        return Interpolation(modes, frequencies)

    def samples(self, envelope: Envelope, frequencies: np.ndarray) -> Float[np.ndarray, " sample"]:
        vertical = np.sqrt(np.maximum(envelope.slowest - envelope.cutoff[:, None], 0))
        crossing = max((vertical * envelope.length).sum(1).max(), 1e-9)
        return samples_for(frequencies, _STEP, 1 / (2 * crossing * _PER_CUT_OFF))

    def pressure(
        self, plan: Interpolation, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        _, k, _, (attenuation, products) = between(plan, waveguide, geometry)
        r = geometry.ranges[..., None, None]
        fading = jnp.exp(-jnp.maximum(attenuation, 0) * r)
        sizes = stored(jnp.multiply)(products, fading * jnp.sqrt(2 * np.pi / (k[None, None] * r)))
        ones = 1 + 0 * k[0]
        parts = (
            jnp.matmul(sizes * part, ones, precision="highest")
            for part in cos_sin(0.75 * np.pi - k[None, None] * r, k.dtype)
        )
        return jnp.moveaxis(jax.lax.complex(*parts), -1, 0)

    def cost(self, bands: list[Band], phones: int) -> float:
        ((plan, frequencies),) = bands
        lanes, nodes = plan.size
        solved = 2 * len(plan.modes.frequencies) * lanes * (nodes + phones // 4)
        return solved + _TERM * len(frequencies) * lanes * (1 + phones)

    def at_once(self, band: Band) -> tuple[int, int]:
        return len(band.plan.modes.frequencies) + len(band.frequencies) // 2, band.plan.size[0]
