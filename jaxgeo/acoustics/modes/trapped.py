"""Trapped modes, with loss as a first-order perturbation."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.depth import roots
from jaxgeo.acoustics.depth.audible import steepest
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan, count_modes, lanes_for, plan_between
from jaxgeo.acoustics.depth.propagator import ORDERS, series
from jaxgeo.acoustics.depth.segments import Column
from jaxgeo.acoustics.depth.shapes import Shapes, across, eigenpairs
from jaxgeo.acoustics.depth.shooting import Transfer, between_caps, prepare
from jaxgeo.acoustics.engine import Options
from jaxgeo.acoustics.seabed.roughness import Face, scattered
from jaxgeo.compute.arithmetic.lanes import weighted_sum
from jaxgeo.compute.arithmetic.polynomial import horner
from jaxgeo.compute.fusion import stored

_NEPERS = 12.0  # that a mode must lose on its way to the nearest phone, to be left out
_FEW = 16  # modes, which cost too little to be worth leaving any out


class Modes(NamedTuple):
    """The modes at one frequency. The wavenumber is k − i·attenuation.

    Lanes past cut-off have no weight. Every weight is NaN if the waveguide is outside the plan.
    """

    k: Float[Array, " mode"]
    attenuation: Float[Array, " mode"]
    weight: Float[Array, " mode"]  # 1 / ∫ p²/ρ dz
    trapped: Bool[Array, " mode"]
    gamma: Float[Array, " mode"]
    shapes: Shapes
    transfer: Transfer

    def at(self, depths: Float[Array, " depth"], plan: Plan) -> Float[Array, "depth mode"]:
        """The shapes at some depths. Multiply by √weight to normalise them."""
        return self.shapes.at(self.transfer, plan, self.gamma, depths)


def plan(
    envelope: Envelope, frequencies: np.ndarray, options: Options, audible: bool = False
) -> Plan:
    """Plan for the trapped modes of an envelope: all of them, or those that are `audible`."""
    kept, single, omegas = options.max_modes, options.single, 2 * np.pi * frequencies
    omega, least, most = omegas.max(), envelope.cutoff.min(), envelope.slowest.max()
    count, faint = count_modes(envelope, omega, least), None
    if audible and count > _FEW:
        edge = steepest(envelope, frequencies, _NEPERS).min()
        if edge > least:
            count, least, faint = count_modes(envelope, omega, edge), edge, edge * omegas**2
    if kept is not None and kept < count:
        # The last kept mode lies above that of the water alone, at its fastest, between walls.
        water = envelope.medium == 0
        vertical = (kept + 4.5) * np.pi / (omega * envelope.length[:, water].sum(1).min())
        count, least = kept, max(least, envelope.fastest[:, water].min() - vertical**2)
    lanes = lanes_for(count, frequencies)
    orders = ORDERS[:1] if single else ORDERS  # long segments cancel too many digits
    # Near cut-off between walls, k² is a small difference of large numbers.
    scale = max(least, 0.01 * most)
    short_cuts = audible and not single and not envelope.members.with_any("roughness")
    base = plan_between(envelope, frequencies, least, most, scale, orders, short_cuts)
    return replace(
        base,
        graded=bool(envelope.graded.any()),
        lanes=lanes,
        kept=kept,
        faint=faint,
        nearest=0.0 if faint is None else 0.85 * envelope.nearest,
        dtype=np.float32 if single else np.float64,
    )


def solve(column: Column, plan: Plan, faint: Float[Array, ""] | None = None) -> Modes:
    """The trapped modes of one column, which may stop short at k² = `faint`."""
    transfer = prepare(column, plan)
    found = roots.find(lax.stop_gradient(transfer), plan, faint)
    # Between walls, a mode within rounding of cut-off would have an infinite field.
    found = found._replace(
        trapped=found.trapped & (transfer.reference + found.gamma**2 > 1e-10 * transfer.peak)
    )
    gamma, shapes = eigenpairs(plan, transfer, found.gamma, found.trapped)

    integrals = shapes.squares, _first_moments(transfer, plan, gamma, shapes)
    pairs = zip(column.loss, integrals, strict=True)
    lost = sum(weighted_sum(between_caps(plan, loss), integral) for loss, integral in pairs)
    lost += sum(column.loss[0][n] * shapes.capped[n] for n in (0, -1) if plan.caps[n])
    for end, tail in zip(column.ends, shapes.tails, strict=True):
        lost += 0 if end is None else end.loss.astype(gamma.dtype) * tail
    for face in column.faces:
        lost += _scattered(face, transfer, plan, gamma, shapes).astype(gamma.dtype)
    numbers = _wavenumbers(transfer, found._replace(gamma=gamma), shapes.norm, lost)
    return Modes(*numbers, found.trapped, gamma, shapes, transfer)


@stored
def _wavenumbers(
    transfer: Transfer, found: roots.Roots, norm: Array, lost: Array
) -> tuple[Array, Array, Array]:
    """k, the attenuation and the weight of each mode, from ∫p²/ρ and ∫(−Im q)p²/ρ."""
    k = jnp.sqrt(transfer.reference + found.gamma.astype(float) ** 2)
    attenuation = jnp.where(found.trapped, lost / norm, 0) / (2 * k.astype(norm.dtype))
    weight = jnp.where(found.trapped, 1 / norm, 0) * jnp.where(found.valid, 1, jnp.nan)
    return k, attenuation, weight


def _scattered(face: Face, transfer: Transfer, plan: Plan, gamma: Array, shapes: Shapes) -> Array:
    """What a rough face adds to ∫(−Im q)p²/ρ. A plan with short cuts was made for smooth ones."""
    if any(plan.caps) or plan.mesh.short:
        return jnp.where(face.variance > 0, jnp.nan, 0 * gamma)
    node = np.arange(len(transfer.h)) == max(face.place - 1, 0)
    u, v = (weighted_sum(node, a) for a in (shapes.bottom if face.place else shapes.top))
    return scattered(face, transfer.reference + gamma.astype(float) ** 2, u * u, u * v, v * v)


def _first_moments(
    transfer: Transfer, plan: Plan, gamma: Array, shapes: Shapes
) -> Float[Array, "segment mode"]:
    """∫P₁p²/ρ over each segment, for loss that has a gradient, from ∂T/∂q₁."""
    if plan.graded:

        def entries(q1: Array) -> tuple[Array, ...]:
            changed = transfer._replace(q=(transfer.q[0], q1, *transfer.q[2:]))
            return changed.matrices_afresh(plan.order).entries(gamma * gamma)

        return -across(
            shapes.top,
            shapes.bottom,
            jax.jvp(entries, (transfer.q[1],), (jnp.ones_like(transfer.h),))[1],
        )
    # The loss then varies only as q does, and the leading term is ample.
    mean, h2 = transfer.matrices.mean, transfer.matrices.h2
    z = (gamma[None] ** 2 - mean[:, None]) * h2[:, None]
    slope = horner(series(plan.order)[1, 0].tolist(), z) * h2[:, None]
    return slope * (shapes.bottom[1] * shapes.top[0] + shapes.bottom[0] * shapes.top[1])
