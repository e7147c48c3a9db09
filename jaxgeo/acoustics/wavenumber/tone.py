"""What all the blocks of one frequency share: the waveguide's matrices, at a few points of k²."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.acoustics.depth.propagator import Propagator, propagator
from jaxgeo.acoustics.depth.segments import Column, each_frequency, lossy, water_column
from jaxgeo.acoustics.depth.shooting import Transfer, locate, prepare, reaches
from jaxgeo.acoustics.seabed.solids import column_of
from jaxgeo.acoustics.wavenumber.plan import STEP_LOSS, Integral
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide


class Depths(NamedTuple):
    """Sources, as [source, 1], or phones, as [1, phone]. In uniform water `z` says all."""

    z: Float[Array, "#source #phone"]
    node: Int[Array, "#source #phone"]  # the one above
    beyond: Float[Array, "#source #phone"]  # the distance into the half-space
    steps: Float[Array, "#source #phone 1 2 part point"] | None = None  # from the node


class Tone(NamedTuple):
    transfer: Transfer
    h: Float[Array, " segment"]  # of all that is solved at the samples, a cap above included
    q: Pair
    known: Float[Array, "segment 2 2 2 point"]  # the matrices that no parameter moves
    reached: Float[Array, "segment 2 2 2 point"]  # the next, down to the deepest source or phone
    beneath: Float[Array, "segment 2 2 2 point"]
    sources: Depths
    phones: Depths


def tones_of(
    plan: Integral, waveguide: Waveguide, geometry: Geometry
) -> tuple[Tone, Bool[Array, " f"]]:
    """At each frequency, and whether the waveguide fits the plan there."""
    depth = plan.depth
    greatest = (2 * np.pi * depth.frequencies) ** 2 * plan.slowest

    def tone(column: Column, n: Int[Array, ""]) -> tuple[Tone, Array]:
        points, ends, most = (jnp.asarray(a)[n] for a in (plan.points, plan.ends, greatest))
        loss = None if plan.step_loss is None else jnp.asarray(plan.step_loss)[n]
        transfer = prepare(column, depth, jnp.zeros(()))
        sampled = slice(len(column.h) - depth.caps[1])

        matrices = transfer.only(slice(plan.known, None)).matrices_afresh(depth.order)
        unknown = _at_points(matrices, points, 2)
        count = plan.reached - plan.known
        found = Tone(
            transfer=transfer,
            h=column.h[sampled],
            q=Pair.of(column.q[0][sampled]),
            known=unknown[:0],
            reached=unknown[:count],
            beneath=unknown[count:],
            sources=_depths(plan, transfer, points, loss, geometry.source_depths[:, None]),
            phones=_depths(plan, transfer, points, loss, geometry.depths[None]),
        )
        return found, reaches(transfer, depth, ends).all() & (
            column.q[0].real.max() <= 1.001 * most
        )

    def known(column: Column, points: Array) -> Array:
        matrices = propagator(column.h, column.density, column.q, depth.order, column.tilt)
        return _at_points(matrices, points, 2)

    column = lossy(column_of(waveguide, depth))
    tones, fits = each_frequency(tone, column, np.arange(len(depth.frequencies)))
    if plan.known:
        # These come from the plan and not from the model, so `vmap` and `grad` pass them by.
        mesh = depth.mesh.some(slice(plan.known))
        water = lossy(water_column(plan.water, depth.frequencies, mesh))
        tones = tones._replace(known=each_frequency(known, water, plan.points))
        fits &= _begins_with(column, water)
    return tones, fits


def _begins_with(column: Column, water: Column) -> Bool[Array, ""]:
    def gap(own: Array, known: Array, size: Array | float) -> Array:
        return (jnp.abs(own[..., : len(water.h)] - known) / size).max()

    gaps = [gap(*both, water.q[0].real) for both in zip(column.q, water.q, strict=True)]
    if column.tilt is not None:
        gaps.append(gap(column.tilt, 0 * water.h if water.tilt is None else water.tilt, 1.0))
    return (
        sum(gaps)
        + gap(column.h, water.h, water.h.max())
        + gap(column.density, water.density, water.density[0])
        < 1e-10
    )


def _depths(
    plan: Integral,
    transfer: Transfer,
    points: Float[Array, " point"],
    loss: Float[Array, ""] | None,
    z: Float[Array, "#source #phone"],
) -> Depths:
    if (cap := transfer.caps[0]) is not None:
        return Depths(jnp.where(z > cap.h + 1e-5, jnp.nan, z), jnp.zeros(z.shape, np.int32), 0 * z)
    if loss is not None:  # half the work. A depth in a segment with another loss gives NaN
        too_lossy = jnp.abs(transfer.q[0].imag - loss) * transfer.h**2 > 4 * STEP_LOSS
        mean, *others = (moment.real for moment in transfer.q)
        q = jnp.where(too_lossy, jnp.nan, mean), *others
        transfer = transfer._replace(q=q, density=transfer.density.real)
    if plan.reached < len(transfer.h):
        transfer = transfer.only(slice(plan.reached))
        z = jnp.where(z > transfer.h.sum() + 1e-5, jnp.nan, z)
    node, step, beyond = locate(transfer, plan.depth, z.ravel())
    steps = _at_points(step, points, 1)
    return Depths(
        z, node.reshape(z.shape), beyond.reshape(z.shape), steps.reshape(z.shape + steps.shape[1:])
    )


def _at_points(
    matrices: Propagator, points: Float[Array, " point"], rows: int
) -> Float[Array, "segment row 2 part point"]:
    """The first rows, as polynomials in k² − q₀. Real ones have no imaginary part."""
    if not jnp.iscomplexobj(matrices.mean):
        values = jnp.stack(stored(matrices.entries)(points, range(2 * rows)), 1)
        return values.reshape(len(values), rows, 2, 1, len(points))
    used, orders = slice(2 * rows), np.arange(len(matrices.coefficients[0]))
    powers = stored(jnp.stack)([matrices.h2**n for n in orders.tolist()])
    terms = [jnp.stack(matrices.constants[used])]
    terms += list((jnp.stack(matrices.coefficients[used]) * powers[None]).swapaxes(0, 1))
    excess = (points[None] - matrices.mean.real[:, None])[:, None]
    values = stored(stacked.polynomial)(
        [term.T[..., None] for term in terms], Pair(excess, -matrices.mean.imag[:, None, None])
    )
    return values.reshape(len(values), rows, 2, 2, len(points))
