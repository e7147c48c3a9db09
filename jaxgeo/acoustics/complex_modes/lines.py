"""The branch lines of a solid half-space: one for each of its two waves.

Each is summed as that of a fluid is, by nodes that become terms of the mode sum. The jump in the
Green's function across a line comes from the seabed's impedance on both of its sides.
"""

from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.shooting import Transfer, level, reaches, shoot
from jaxgeo.acoustics.seabed.impedance import at_top, decay
from jaxgeo.acoustics.seabed.stack import Stack
from jaxgeo.compute.arithmetic.planar import Pair


def positions(
    transfer: Transfer, lam: Complex[Array, " mode"], farthest: float
) -> Complex[Array, "2 mode"]:
    """Each root's s for each line, along which the wave's rate of decay goes as sinh s."""
    q = _branch_points(transfer)[:, None]
    return jnp.arcsinh(decay(Pair.of(lam[None] - q)).joined() / _unit(q, farthest))


def nodes(
    transfer: Transfer, plan: Plan, s: Float[np.ndarray, " node"], farthest: float
) -> tuple[Array, Array, Array, Array, Bool[Array, " term"]]:
    """For both lines: k, the shapes (u, v), the weights for a unit step in s, and which count.

    A wave that is too slow to be heard is beyond the propagator's reach, and has no line.
    """
    points, which, s = _branch_points(transfer), np.repeat([0, 1], len(s)), np.tile(s, 2)
    unit = _unit(points[which], farthest)
    rate = unit * np.sinh(s)
    kept = reaches(transfer, plan, points[which] + rate * rate)
    lam = jnp.where(kept, points[which] + rate * rate, transfer.peak * (1 - 1e-2j))
    last, down = shoot(transfer, plan, 0, lam, transfer.matrices.entries(lam))

    both, own = jnp.tile(lam, 2), jnp.concatenate([rate, -rate])
    rates = [
        jnp.where(np.tile(which, 2) == n, own, decay(Pair.of(both - points[n])).joined())
        for n in range(2)
    ]
    u, v = at_top(cast(Stack, transfer.solids[1]), None, Pair.of(both), list(map(Pair.of, rates)))
    near, far = jnp.split((v / u).joined(), 2)
    jump = (near - far) / ((last.v + near * last.u) * (last.v + far * last.u))
    scale = level(down.exponent - last.exponent[None])
    weights = -1j / np.pi * unit * np.cosh(s) * rate * jump
    return jnp.sqrt(lam), down.u * scale, down.v * scale, weights, kept


def _branch_points(transfer: Transfer) -> Complex[Array, " 2"]:
    return jnp.stack([q[-1].joined() for q in cast(Stack, transfer.solids[1]).q])


def _unit(q: Complex[Array, "..."], farthest: float) -> Complex[Array, "..."]:
    return jnp.sqrt(-2j * jnp.sqrt(jnp.abs(q)) / farthest)
