"""The modes at each node of a track, trapped or complex, numbered alike at all of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Inexact

from jaxgeo.acoustics.complex_modes import over_solid
from jaxgeo.acoustics.complex_modes import solver as complex_modes
from jaxgeo.acoustics.complex_modes.solver import Spectrum
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, each_frequency, lossy
from jaxgeo.acoustics.depth.shooting import Transfer, prepare
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.seabed.solids import column_of
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.ocean.waveguide import Waveguide

Section = Callable[[Any], tuple[Waveguide, Float[Array, " depth"]]]
"""From a node to its flat waveguide, and the depths at which the modes are wanted there."""


class Local(NamedTuple):
    """The modes at one node, or with leading axes of nodes and frequencies."""

    k: Pair
    shapes: Inexact[Array, "depth mode"]  # with ∫ψ²/ρ dz = 1, and NaN if the solver failed
    alive: Bool[Array, " mode"]
    share: Inexact[Array, " mode"]  # of it that counts in a flat sea


def trapped_modes(plan: Plan, section: Section, nodes: Any) -> Local:
    """Sturm's theorem numbers them, and each starts from the surface with the same sign."""

    def solve(node: Any) -> Local:
        waveguide, depths = section(node)

        def one(column: Column, *faint: Array) -> Local:
            modes = trapped.solve(column, plan, *faint)
            size = jnp.sqrt(jnp.where(modes.trapped, modes.weight, 1)) * modes.trapped
            shapes = (modes.at(depths, plan) * (size + 0 * modes.weight)[None]).astype(float)
            k = Pair(modes.k, -modes.attenuation.astype(float))
            return Local(k, shapes, modes.trapped, jnp.ones_like(modes.k))

        faint = [] if plan.faint is None else [plan.faint]
        return each_frequency(one, column_of(waveguide, plan), *faint)

    return lax.map(solve, nodes)


class _Last(NamedTuple):
    """What one node hands to the next."""

    size: Complex[Array, " mode"]  # √weight, whose sign must not jump
    excess: Complex[Array, " mode"]  # k² less the column's mean q, times its thickness squared
    alive: Bool[Array, " mode"]


def leaky_modes(plan: Spectrum, section: Section, nodes: Any) -> Local:
    """Over a fluid they keep the numbers of the real modes. Over a solid each root is followed."""
    shape = len(plan.least), plan.depth.lanes
    first = _Last(jnp.ones(shape, complex), jnp.zeros(shape, complex), jnp.ones(shape, bool))
    if followed := plan.depth.solids[1] is not None:
        column = column_of(section(jax.tree.map(lambda a: a[0], nodes))[0], plan.depth)
        found = each_frequency(
            lambda one, least: _first(one, least, plan), lax.stop_gradient(column), plan.least
        )
        first = first._replace(excess=found[0], alive=found[1])

    def solve(last: _Last, node: Any) -> tuple[_Last, Local]:
        waveguide, depths = section(node)

        def one(column: Column, least: Array, *before: Array) -> tuple[_Last, Local]:
            size, excess, alive = before
            if followed:
                transfer = prepare(lossy(column), plan.depth)
                fixed = lax.stop_gradient(transfer)
                mean, h2 = _mean(fixed)
                guess = mean + jnp.where(excess.real < 0, excess / h2, excess)
                roots = over_solid.refine(fixed, plan.depth, guess, alive, plan.deepest)
                excess = _excess(fixed, roots.gamma)
            else:
                transfer, roots = complex_modes.solve(column, least, plan)
            terms = complex_modes.poles(transfer, roots, plan)
            root = jnp.sqrt(terms.weight)
            root = jnp.where((root * jnp.conj(size)).real < 0, -root, root)
            shapes = terms.at(transfer, plan, depths) * root[None]
            shapes = jnp.where(terms.kept[None], shapes, 0) * jnp.where(roots.valid, 1, jnp.nan)
            k = complex_modes.outgoing(terms.gamma**2 + transfer.reference)
            # Just past cut-off a root can stray to where it would grow.
            k = Pair(k.real, jnp.where(k.imag > 0, -k.imag, k.imag))
            handed = _Last(lax.stop_gradient(root), excess, roots.found)
            return handed, Local(k, shapes, roots.found, jnp.where(terms.kept, terms.share, 0))

        return each_frequency(one, column_of(waveguide, plan.depth), plan.least, *last)

    modes = lax.scan(solve, first, nodes)[1]
    if followed:
        return modes._replace(
            shapes=modes.shapes * jnp.where(found[2], 1, np.nan)[None, :, None, None]
        )
    # A mode that reaches the branch line fades, unless it set out as faint.
    sizes = lax.stop_gradient(jnp.abs(modes.share) > 1e-30)
    sizes = jnp.abs(jnp.where(sizes, modes.share, 1e-30))
    faded = jnp.where(sizes < sizes[:1], sizes / sizes[:1], 1)
    return modes._replace(shapes=modes.shapes * faded[:, :, None])


def _first(column: Column, least: Array, plan: Spectrum) -> tuple[Array, Array, Array]:
    transfer, roots = complex_modes.solve(column, least, plan)
    return _excess(transfer, roots.gamma), roots.found, roots.valid


def _mean(transfer: Transfer) -> tuple[Array, Array]:
    return transfer.q[0].real @ transfer.h / transfer.h.sum(), transfer.h.sum() ** 2


def _excess(transfer: Transfer, k: Complex[Array, " mode"]) -> Complex[Array, " mode"]:
    """What changes least from node to node: the phase in depth or, for a surface wave, k."""
    mean, h2 = _mean(transfer)
    excess = k * k - mean
    return jnp.where(excess.real < 0, excess * h2, excess)
