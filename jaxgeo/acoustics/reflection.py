"""The plane-wave reflection coefficient of the seabed, seen from the bottom of the water."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.seabed.impedance import at_top
from jaxgeo.acoustics.seabed.layering import layering_for, plain_layering
from jaxgeo.acoustics.seabed.stack import BY_FREQUENCY, Layering, stack_of
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.media import Layer, Water
from jaxgeo.ocean.quantities import as_members
from jaxgeo.ocean.waveguide import Waveguide


def plan_reflection(members: Waveguide, frequencies: Float[np.ndarray, " f"]) -> Layering:
    """The steps that serve, at every angle, waveguides with a leading axis of members."""
    if not any(_may_be_graded(layer, 1) for layer in members.layers):
        return plain_layering(members)
    slowest = float(np.min(jax.vmap(speed_at_seabed)(members.water)))
    return layering_for(members, frequencies, np.cos(np.radians(np.linspace(1, 89, 45))) / slowest)


def reflection(
    waveguide: Waveguide,
    frequencies: Float[np.ndarray, " f"],
    grazing_degrees: Float[Array | np.ndarray, "#f angle"] | Float[Array | np.ndarray, " angle"],
    plan: Layering | None = None,
) -> Complex[Array, "f angle"]:
    """R, where p = (exp(−ik_z z) + R exp(+ik_z z)) exp(−ikr) and z is the depth below the seabed.

    The water is taken as lossless, with the speed at its bottom. Under `jit`, `vmap` or `grad`,
    graded layers need a `plan`.
    """
    frequencies = np.asarray(frequencies, float)
    plan = _own_plan(waveguide, frequencies) if plan is None else plan
    angles = jnp.radians(jnp.atleast_2d(jnp.asarray(grazing_degrees, float)))
    k = 2 * np.pi * frequencies[:, None] / speed_at_seabed(waveguide.water)
    lam = (k * jnp.cos(angles)) ** 2
    return coefficient(
        waveguide, frequencies, plan, Pair(lam, 0 * lam), k * jnp.sin(angles)
    ).joined()


def coefficient(
    waveguide: Waveguide,
    frequencies: Float[np.ndarray, " f"],
    plan: Layering,
    lam: Pair,
    vertical: Pair | Float[Array, "f lane"],
) -> Pair:
    """R as [f, lane], at any k², which is `lam`, and the `vertical` wavenumber in the water."""
    if not (plan.steps or plan.rough):
        return lam * 0.0 + (1.0 if plan.wall == "rigid" else -1.0)
    stack, water = stack_of(waveguide, plan, frequencies), waveguide.water
    density = water.density  # water that is the same throughout needs no depth
    if isinstance(density, list | tuple) or np.ndim(density):
        density = water.at_bottom(water.density_profile(density))
    u, v = jax.vmap(lambda one, lam: at_top(one, plan.wall, lam), (BY_FREQUENCY, 0))(stack, lam)
    down = Pair(-u.imag, u.real) * (vertical / density)
    return (down - v) / (down + v)


def _own_plan(waveguide: Waveguide, frequencies: np.ndarray) -> Layering:
    if not any(_may_be_graded(layer, 0) for layer in waveguide.layers):
        return plain_layering(waveguide)
    return plan_reflection(as_members(waveguide), frequencies)


def _may_be_graded(layer: Layer, leading: int) -> bool:
    fields = (
        layer.speed,
        layer.density,
        layer.attenuation,
        layer.shear_speed,
        layer.shear_attenuation,
    )
    listed = any(isinstance(a, list | tuple) or np.ndim(a) > leading for a in fields)
    return listed or isinstance(layer.absorption, Tabulated)


def speed_at_seabed(water: Water) -> Float[Array, ""]:
    if not isinstance(water.speed, list | tuple) and not np.ndim(water.speed):
        return jnp.asarray(water.speed, float)
    (depths, speeds), power = water.profile(), 1 if water.linear == "c" else -2
    passed = (water.depth - depths[:-1]) / jnp.maximum(jnp.diff(depths), 1e-12)
    values = speeds**power
    return (values[0] + jnp.diff(values) @ jnp.where(passed < 1, jnp.maximum(passed, 0), 1)) ** (
        1 / power
    )
