"""The field of complex modes, trapped and leaky, with the half-space's branch line.

The branch line is a straight line through γ = 0. The trapezoidal rule along it makes each node one
more term of the mode sum, and its error from a nearby pole is known: the pole counts with a
logistic weight, not a step. So the field is smooth as a mode passes through cut-off.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics.complex_modes import lines, over_solid
from jaxgeo.acoustics.complex_modes import roots as complex_roots
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan, count_modes, lanes_for, plan_between
from jaxgeo.acoustics.depth.segments import Column, each_frequency, lossy
from jaxgeo.acoustics.depth.shapes import eigenpairs
from jaxgeo.acoustics.depth.shooting import Transfer, level, locate, prepare, reaches, shoot
from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.acoustics.seabed import solids
from jaxgeo.acoustics.waves import sum_at_ranges, sum_modes, travel
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide

_NEPERS = 8.0  # what a mode must lose before the nearest phone to be left out
_STEP = 0.16  # between nodes of the branch line, where γ ∝ sinh(s)


class Spectrum(NamedTuple):
    """A plan, with the least k² that is sought and the branch line's nodes."""

    depth: Plan
    least: Float[np.ndarray, " f"]
    nodes: Float[np.ndarray, " node"]
    nearest: float
    farthest: float

    @property
    def has_lines(self) -> bool:
        """Whether the floor is a half-space, and so has one branch line or two."""
        below = self.depth.solids[1]
        return (below.wall if below else self.depth.walls[1]) is None

    @property
    def deepest(self) -> float:
        """The rate of decay in range beyond which a mode is not heard."""
        return _NEPERS / self.nearest

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes, and nodes in depth."""
        return 2 * (self.depth.lanes + len(self.nodes)), self.depth.size[1]


class Terms(NamedTuple):
    """Of the sum. At d below the floor, where it is p, one is p exp(−γd) + `rising` sinh(γd)."""

    gamma: Complex[Array, " term"]
    u: Complex[Array, "segment term"]
    v: Complex[Array, "segment term"]
    weight: Complex[Array, " term"]
    rising: Complex[Array, " term"]
    share: Complex[Array, " term"]
    kept: Bool[Array, " term"]

    def at(
        self, transfer: Transfer, plan: Spectrum, depths: Float[Array, " depth"]
    ) -> Complex[Array, "depth term"]:
        """The shapes at some depths. Multiply by √weight to normalise them."""
        located = locate(transfer, plan.depth, depths)
        values = located.carry(self.u, self.v, self.gamma * self.gamma)
        if plan.depth.buried and transfer.ends[1] is not None:
            phase = located.beyond[:, None] * self.gamma[None]
            rising = jnp.sinh(jnp.where(self.rising[None] == 0, 0, phase))
            values = values * jnp.exp(-phase) + self.rising[None] * rising
        return values


class ComplexModes(Engine):
    name = "complex-modes"
    takes = frozenset({"shear", "rigid surface", "wall below"})
    checked_by = "wavenumber"
    tolerance = 1e-2

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Spectrum:
        return plan(envelope, frequencies)

    def pressure(
        self, plan: Spectrum, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        return pressure(plan, waveguide, geometry)

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        return solids.solid_doubts(envelope, frequencies)


def plan(envelope: Envelope, frequencies: np.ndarray) -> Spectrum:
    """Plan for every mode that can be heard at the nearest range."""
    column = solids.fluid_part(envelope)
    omegas, slowest = 2 * np.pi * frequencies, max(column.slowest.max(), column.cutoff.max())
    # Three more modes than are heard, since the last few have no neighbours to steady them.
    vertical = np.sqrt(slowest - solids.steepest_over(envelope, frequencies, _NEPERS)) * omegas
    least = slowest * omegas**2 - (vertical + 3 * np.pi / column.length.sum(1).min()) ** 2
    top = np.argmax(omegas)
    lowest, width = least[top] / omegas[top] ** 2, 2 * _NEPERS / envelope.nearest / omegas[top]
    count = count_modes(envelope, omegas[top], lowest)
    most = solids.slowest_heard(envelope, frequencies) + 1.5 * width * slowest**0.5
    depth = replace(
        plan_between(column, frequencies, lowest, most, slowest),
        lanes=lanes_for(count + complex_roots.SPARE, frequencies),
        solids=solids.layerings(envelope, frequencies, least / omegas**2, most),
    )
    last = np.arcsinh(np.sqrt(_NEPERS * envelope.farthest / envelope.nearest))
    return Spectrum(
        depth, least, np.arange(_STEP / 2, last, _STEP), envelope.nearest, envelope.farthest
    )


def pressure(
    plan: Spectrum, waveguide: Waveguide, geometry: Geometry
) -> Complex[Array, "f source phone"]:
    """p = exp(3πi/4) √(2π/r) Σ ψ(z_s) ψ(z) exp(−ikr) / √k, over poles and nodes alike."""
    column = solids.column_of(waveguide, plan.depth)
    return each_frequency(lambda one, least: _field(one, least, plan, geometry), column, plan.least)


def solve(column: Column, least: Array, plan: Spectrum) -> tuple[Transfer, complex_roots.Roots]:
    """The lossy transfer and its roots."""
    transfer = prepare(lossy(column), plan.depth)
    column, fixed = lax.stop_gradient((column, transfer))
    find = over_solid.find if plan.depth.solids[1] else complex_roots.find
    return transfer, find(column, fixed, plan.depth, least, plan.deepest)


def poles(transfer: Transfer, roots: complex_roots.Roots, plan: Spectrum) -> Terms:
    """The roots as terms of the sum, each with the share that its side of the branch line gives."""
    gamma, shapes = eigenpairs(plan.depth, transfer, roots.gamma, roots.found)
    kept, share = roots.found & reaches(transfer, plan.depth, gamma * gamma), jnp.ones_like(gamma)
    if transfer.ends[1] is not None:
        s = jnp.arcsinh(gamma / _unit(transfer, plan))
        kept &= (s.imag > -3 * _STEP) & (
            (gamma * gamma + transfer.reference).imag < 1e-9 * transfer.peak
        )
        share = 1 / (1 + jnp.exp(2j * np.pi / _STEP * jnp.where(kept, s, 1j)))
    elif plan.has_lines:
        s = lines.positions(transfer, gamma * gamma, plan.farthest)
        share = (1 / (1 + jnp.exp(2j * np.pi / _STEP * jnp.where(kept[None], s, 1j)))).prod(0)
    return Terms(gamma, shapes.top[0], shapes.top[1], 1 / shapes.norm, 0 * gamma, share, kept)


def _field(column: Column, least: Array, plan: Spectrum, geometry: Geometry) -> Array:
    transfer, roots = solve(column, least, plan)
    terms = poles(transfer, roots, plan)
    if plan.has_lines:
        terms = jax.tree.map(
            lambda *both: jnp.concatenate(both, -1), terms, branch_line(transfer, plan)
        )
    ranges = geometry.ranges
    valid = roots.valid & (ranges >= 0.75 * plan.nearest) & (ranges <= 1.5 * plan.farthest)
    return summed(terms, transfer, plan, geometry) * jnp.where(valid, 1, jnp.nan)


def summed(
    terms: Terms, transfer: Transfer, plan: Spectrum, geometry: Geometry
) -> Complex[Array, "source phone"]:
    """The field of some terms, in a sea that does not change with range."""
    values = terms.at(transfer, plan, jnp.concatenate([geometry.source_depths, geometry.depths]))
    k = outgoing(jnp.where(terms.kept, terms.gamma * terms.gamma + transfer.reference, 1))
    weights = jnp.where(terms.kept, terms.weight * terms.share, 0)
    weights = weights * np.exp(0.75j * np.pi) * jnp.sqrt(2 * np.pi / k)
    excited, heard = jnp.split(values, [len(geometry.source_depths)])
    if len(excited) == 1 and geometry.ranges.shape[1] == 1 < len(geometry.ranges):
        return sum_at_ranges(k, excited * weights[None] * heard, geometry.ranges)
    return sum_modes(excited * weights[None], travel(k, geometry.ranges), heard)


def outgoing(k2: Complex[Array, " term"]) -> Complex[Array, " term"]:
    """The root of k² with Im k ≤ 0, whichever side of the real axis rounding leaves k² on."""
    return np.exp(-0.25j * np.pi) * jnp.sqrt(1j * k2)


def branch_line(transfer: Transfer, plan: Spectrum) -> Terms:
    """The nodes as modes. The two sides of the line share the shot down from the surface."""
    if transfer.solids[1] is not None:
        k, u, v, weights, kept = lines.nodes(transfer, plan.depth, plan.nodes, plan.farthest)
        return Terms(k, u, v, _STEP * weights, 0 * k, jnp.ones_like(k), kept)
    unit, density = _unit(transfer, plan), cast(tuple, transfer.ends[1])[1]
    gamma = unit * np.sinh(plan.nodes)
    last, down = shoot(transfer, plan.depth, 0, gamma, transfer.matrices.entries(gamma * gamma))
    scale = level(down.exponent - last.exponent[None])
    u, v = down.u * scale, down.v * scale
    wronskians = last.v**2 - (gamma * last.u / density) ** 2
    weights = 2j / np.pi * _STEP * unit * np.cosh(plan.nodes) * gamma**2 / (density * wronskians)
    rising, whole = last.u + density * last.v / gamma, jnp.ones_like(gamma)
    return Terms(gamma, u, v, -weights, rising, whole, jnp.ones(len(gamma), bool))


def _unit(transfer: Transfer, plan: Spectrum) -> Complex[Array, ""]:
    return jnp.sqrt(-2j * jnp.sqrt(transfer.reference.real) / plan.farthest)
