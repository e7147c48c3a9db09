"""The reflection of a spherical wave, from a source to a phone in uniform water above the seabed.

With H the sum of their heights, r their range and κ = √(k² − k₀²), the reflected field is

    p = ∫ R(k) exp(−κH) J₀(kr) k dk / κ

which is Sommerfeld's integral. The coefficient is p over the field of a perfect mirror,
exp(−ik₀D) / D, where D = hypot(r, H). So it holds the lateral wave, and can be over 1.

The path runs above the poles and branch points, where the trapezoidal rule converges geometrically.
Its nodes depend on the geometry alone, so one matrix of Bessel functions serves every frequency and
every model.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from scipy.special import expit, jv

from jaxgeo.acoustics.depth.caps import fading
from jaxgeo.acoustics.reflection import coefficient, plan_reflection, speed_at_seabed
from jaxgeo.acoustics.seabed.stack import Layering
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored
from jaxgeo.errors import InputError
from jaxgeo.ocean.waveguide import Waveguide

MAX_KERNEL = 8_000_000  # nodes × angles
MAX_NODES = 4_000_000  # at all frequencies

_PERIOD = 1.5  # of the rule in range, over the farthest range
_ALIAS = 13.0  # nepers by which the path's offset damps the field of one period farther
_FADED = 24.0  # nepers that the last evanescent wave loses, of which the offset gives 9 back
_SLOWER = 1.02  # than the slowest that was planned for, the water may be
_CROWDING, _CROWDED = 0.25, 34  # towards the origin the nodes close up by this much in ln k
_WIDTH = 64  # nodes in a line


class Spherical(NamedTuple):
    """A plan. Each frequency takes as many of the first lines of nodes as it needs."""

    layering: Layering
    frequencies: Float[np.ndarray, " f"]
    height: float
    distances: Float[np.ndarray, " angle"]
    slowest: float
    k: Complex[np.ndarray, "line node"]
    tone: Int[np.ndarray, " line"]
    lines: Int[np.ndarray, "f block"]  # of each frequency, with one past the last for none
    kernel: Float[np.ndarray, "block*node 2*angle"]  # J₀(kr) k dk, the real parts first


def plan_spherical(
    members: Waveguide,
    frequencies: Float[np.ndarray, " f"],
    grazing_degrees: Float[np.ndarray, " angle"],
    height: float,
) -> Spherical:
    """For waveguides with a leading axis of members, and the angles of the specular paths."""
    slowest = float(np.min(jax.vmap(speed_at_seabed)(members.water))) / _SLOWER
    angles = np.radians(np.maximum(grazing_degrees, 1e-9))
    ranges = height / np.tan(angles)
    step = 2 * np.pi / (_PERIOD * max(ranges.max(), height / 2))
    last = np.hypot(2 * np.pi * frequencies / slowest, _FADED / height)
    blocks = np.ceil((last / step + _CROWDED + 1) / _WIDTH)
    if blocks.max() * _WIDTH * len(angles) > MAX_KERNEL or blocks.sum() * _WIDTH > MAX_NODES:
        raise InputError(
            f"at {grazing_degrees.min():g}° the phone is {ranges.max():.3g} m from the source, and "
            "the integral for a spherical wave is too large. Leave out the lowest angles, give all "
            "frequencies the same angles, or leave out the heights: from far off the wave is plane."
        )
    k, dk = _path(step, int(blocks.max()) * _WIDTH)
    kernel = jv(0, np.outer(k, ranges)) * (k * dk)[:, None]
    used = np.arange(blocks.max())[None] < blocks[:, None]
    tone, block = np.nonzero(used)
    return Spherical(
        layering=plan_reflection(members, frequencies),
        frequencies=frequencies,
        height=height,
        distances=np.hypot(ranges, height),
        slowest=slowest,
        k=k.reshape(-1, _WIDTH)[block],
        tone=tone,
        lines=np.where(used, np.cumsum(used).reshape(used.shape) - 1, len(tone)),
        kernel=np.hstack([kernel.real, kernel.imag]),
    )


def spherical_reflection(plan: Spherical, waveguide: Waveguide) -> Complex[Array, "f angle"]:
    """The coefficient, in pure JAX. It is NaN in water that is slower than was planned for."""
    speed = speed_at_seabed(waveguide.water)
    k0, lam = 2 * np.pi * plan.frequencies[:, None] / speed, Pair.of(plan.k**2)
    rate = stored(root)(Pair(lam.real - k0[plan.tone] ** 2, jnp.asarray(lam.imag)))
    lam, frequencies = lam.map(jnp.asarray), plan.frequencies[plan.tone]
    plane = coefficient(waveguide, frequencies, plan.layering, lam, rate * -1j)
    terms = plane * fading(rate, jnp.asarray(plan.height)) / rate

    def summed(part: Float[Array, "line node"]) -> Pair:
        by_frequency = jnp.pad(part, ((0, 1), (0, 0)))[plan.lines].reshape(len(k0), -1)
        return Pair(*jnp.split(jnp.matmul(by_frequency, plan.kernel, precision="highest"), 2, 1))

    field = (summed(terms.real) + summed(terms.imag) * 1j).joined()
    mirrored = jnp.exp(-1j * k0 * plan.distances[None]) / plan.distances[None]
    return jnp.where(speed >= plan.slowest, field / mirrored, jnp.nan)


def _path(step: float, count: int) -> tuple[Complex[np.ndarray, " node"], ...]:
    """The nodes and their weights. The path leaves the origin at 45°, and then levels off."""
    s, offset = _CROWDING * (np.arange(count) - _CROWDED), _ALIAS * step / (2 * np.pi)
    along = step / _CROWDING * np.logaddexp(0, s)
    rise = np.tanh(along / offset)
    return along + 1j * offset * rise, step * expit(s) * (1 + 1j * (1 - rise**2))
