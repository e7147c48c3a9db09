"""What a rough face takes from the coherent field, in Kirchhoff's approximation.

The face's height is a normal number of variance σ², and changes slowly with range. Averaged over
it, a wave of vertical wavenumber η is reflected with a further factor exp(−2σ²η²), and is passed
with exp(−σ²(η₁ − η₂)²/2). To first order that is the loss of Kuperman and Ingenito (1977).
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.caps import fading
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.media import Layer, Medium
from jaxgeo.ocean.quantities import pytree, setting
from jaxgeo.ocean.waveguide import Waveguide

_LEAST_LOSS = 1e-13  # keeps a vertical wavenumber off zero, and on its side of the cut


@pytree
class Side:
    """The fluid on one side of a face."""

    q: Pair
    density: Float[Array, ""]


@pytree
class Face:
    """A rough face at one frequency, or with a leading axis of them.

    It has no `far` side if all that lies beyond it rises and falls with it.
    """

    place: int = setting(0)
    variance: Float[Array, ""]
    near: Side
    far: Side | None


def faces_of(waveguide: Waveguide, frequencies: Float[np.ndarray, " f"]) -> list[Face]:
    """Those that have a roughness, from the top down, each placed by the media above it."""
    media, densities, found = waveguide.media, waveguide.densities, []
    roof = (waveguide.surface, *waveguide.ice)[-1]
    for place, owner in enumerate([roof, *waveguide.layers, waveguide.floor]):
        if owner.roughness is None:
            continue
        n = max(place - 1, 0)
        near, far = _side(media[n], densities[n], frequencies, bottom=place > 0), None
        if place and isinstance(owner, Layer) and not owner.conformal and owner.shear_speed is None:
            far = _side(owner, densities[place], frequencies, bottom=False)
        variance = jnp.full(len(frequencies), jnp.asarray(owner.roughness, float) ** 2)
        found.append(Face(place=place, variance=variance, near=near, far=far))
    return found


def through(face: Face, state: tuple[Pair, Pair], lam: Pair) -> tuple[Pair, Pair]:
    """(p, p′/ρ) on the near side, at any scale, from that on the far side. p′ is towards us."""
    (u, v), (rate, admittance) = state, _rates(face.near, lam)
    reflected = fading(rate * rate, -2 * face.variance)
    if face.far is None:
        going, coming = admittance * u + v, (admittance * u - v) * reflected
    else:
        rate_beyond, beyond = _rates(face.far, lam)
        r, gap = (admittance - beyond) / (admittance + beyond), rate - rate_beyond
        returning = beyond * u - v
        going = (
            beyond * u + v + r * fading(rate_beyond * rate_beyond, -2 * face.variance) * returning
        )
        coming = (
            r * reflected * going + (-r * r + 1) * fading(gap * gap, -face.variance) * returning
        )
    return stored(lambda: (going + coming, admittance * (going - coming)))()


def scattered(face: Face, lam: Array, uu: Array, uv: Array, vv: Array) -> Float[Array, " mode"]:
    """What it adds to −Im k² ∫p²/ρ dz of real modes, from products of u = p and v = p′/ρ at it."""
    rate, a = _rates(face.near, Pair(lam, 0 * lam))
    if face.far is None:
        return face.variance * (rate * rate * (a * -uu + vv / a)).imag
    rate_beyond, b = _rates(face.far, Pair(lam, 0 * lam))
    near, far = face.near.density, face.far.density
    pressed, both = a * rate - b * rate_beyond, rate + rate_beyond
    moved = rate * rate_beyond * ((near - far) ** 2 / (near * far))
    lost = (moved * vv - pressed * pressed * uu + (a - b) * both * both * uv) / (a + b)
    return face.variance * lost.imag


def _rates(side: Side, lam: Pair) -> tuple[Pair, Pair]:
    """κ = iη, and the admittance κ/ρ."""
    rate = stored(root)(lam - side.q)
    return rate, rate * (1 / side.density)


def _side(medium: Medium, density: Any, frequencies: np.ndarray, bottom: bool) -> Side:
    def at_end(values: Array) -> Array:
        return medium.at_bottom(values) if bottom else values[..., 0]

    power, ratio = 1 if medium.linear == "c" else -2, medium.speed_ratio(frequencies)
    speed = at_end(medium.profile().speeds ** power) ** (1 / power)
    k = 2 * np.pi * frequencies / (speed if ratio is None else speed * ratio)
    tangent = at_end(medium.loss_tangent(frequencies)) + _LEAST_LOSS
    slowed = Pair(k, -k * tangent) * (1 / (1 + tangent**2))
    density = at_end(medium.density_profile(density))
    felt = medium.density_ratio(frequencies)
    return Side(q=slowed * slowed, density=density * (jnp.ones(len(k)) if felt is None else felt))
