"""A wide-angle parabolic equation, for speed and depth that vary with range.

This is the split-step Padé solution of Collins (1993). With k² = k₀²(1 + X), a step multiplies the
field by exp(−ik₀Δr(√(1 + X) − 1)), written as a sum of simple fractions in X, each of which is one
tridiagonal solve. Where the medium changes, p/√(ρc) is carried across, which conserves energy
(Collins and Westwood 1991). Finite elements average the medium over each cell, so the field is
continuous in the depth of every interface. The half-space ends in a perfectly matched layer.
"""

from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.depth.along import aligned_for, sections_of
from jaxgeo.acoustics.depth.audible import steepest
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.parabolic.pade import fractions
from jaxgeo.acoustics.waves import travel
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import Fluid, HalfSpace
from jaxgeo.ocean.sections import Alignment, blended, shares_at
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide

MAX_NODES = 2_000_000_000  # frequencies × range steps × depths

_STENCIL = np.arange(-2, 4)  # the steps from which a phone's range is interpolated
_ABSORBING = 1.09 ** np.arange(56) * np.exp(-0.25j * np.pi * np.minimum(np.arange(56) / 16, 1))


class Marching(NamedTuple):
    """The mesh, and the fractions of the first step and of every later one."""

    frequencies: Float[np.ndarray, " f"]
    speed: float  # ω / k₀
    range_step: float
    depth_step: float
    steps: int
    cells: int
    first: Complex[np.ndarray, "f 3 term"]
    later: Complex[np.ndarray, "f 3 term"]
    aligned: Alignment | None  # None unless the variation has `changes`

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes, and nodes in depth."""
        return self.later.shape[2] // 2, self.cells


class Parabolic(Engine):
    name = "parabolic"
    takes = frozenset({"change with range", "complex density"})
    exact = False  # it leaves out the steepest paths, and whatever comes back
    one_kernel = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Marching:
        return plan(envelope, frequencies)

    def pressure(
        self, plan: Marching, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        return pressure(plan, waveguide, geometry)

    def cost(self, bands: list[Band], phones: int) -> float:
        return 0.6 * bands[0].plan.steps * super().cost(bands, 0)


def plan(
    envelope: Envelope,
    frequencies: np.ndarray,
    range_step: float | None = None,
    depth_step: float | None = None,
    terms: int | None = None,
) -> Marching:
    """Choose the mesh from the steepest path that matters, unless it is given."""
    if envelope.walls != ("free", None):
        raise InputError("solver: parabolic needs a free surface and a half-space. Use wavenumber.")
    if envelope.members.has_shear:
        raise InputError("solver: parabolic takes no shear. Set every shear speed to 0.")
    variation, aligned = envelope.members.variation, None
    deepening = getattr(variation, "depth_change", None)
    if variation is not None and variation.changes:
        aligned, deepening = aligned_for(envelope), None
        envelope = sections_of(envelope, aligned, np.eye(variation.ranges.shape[1]))
    omega, water = 2 * np.pi * frequencies.max(), envelope.slowest[:, envelope.medium == 0].mean()
    speed, wavelength = water**-0.5, 2 * np.pi / (omega * np.sqrt(envelope.slowest.max()))
    cosine = np.sqrt(steepest(envelope, frequencies, 5)[frequencies.argmax()] / water)
    turning = max(1 - cosine, np.sqrt(envelope.slowest.max() / water) - 1, 0.05)
    range_step = range_step or min(speed / (omega * turning), envelope.nearest / 8)
    depth_step = depth_step or wavelength / 30
    bottom = max(envelope.length.sum(1).max(), envelope.deepest.max())
    if deepening is not None:
        bottom += max(deepening.max(), 0)
    steps, cells = int(1.2 * envelope.farthest / range_step) + 4, int(bottom / depth_step) + 8
    if (nodes := len(frequencies) * steps * cells) > MAX_NODES:
        raise InputError(
            f"solver: the parabolic equation needs {nodes:,} nodes at these frequencies and "
            f"ranges, over the limit of {MAX_NODES:,}. Lower the frequency."
        )
    terms = terms or (4 if cosine > 0.7 else 6)
    phases = 2 * np.pi * frequencies / speed * range_step
    first, later = (np.array([fractions(s, terms, starts) for s in phases]) for starts in (1, 0))
    return Marching(frequencies, speed, range_step, depth_step, steps, cells, first, later, aligned)


def pressure(
    plan: Marching, waveguide: Waveguide, geometry: Geometry
) -> Complex[Array, "f source phone"]:
    """March from each source, and interpolate to the phones."""
    march = partial(_march, plan, waveguide, geometry.depths)
    envelopes = jax.vmap(march, out_axes=2)(geometry.source_depths)  # step, f, source, phone
    position = geometry.ranges / plan.range_step - 1
    below = jnp.clip(jnp.floor(position), 2, plan.steps - 4)
    shape = jnp.broadcast_shapes(envelopes.shape[2:], position.shape)
    sources, phones = (np.indices(shape)[n] % envelopes.shape[2 + n] for n in range(2))
    field = jnp.zeros((*shape, len(plan.frequencies)), complex)
    for node in _STENCIL:
        others = _STENCIL[node != _STENCIL][:, None, None]
        weight = (((position - below)[None] - others) / (node - others)).prod(0)
        step = jnp.broadcast_to(below.astype(int) + node, shape)
        field += weight[..., None] * envelopes[step, :, sources, phones]
    k = 2 * np.pi * plan.frequencies / plan.speed + 0j
    field *= travel(jnp.asarray(k), geometry.ranges)
    field *= (np.exp(0.75j * np.pi) * np.sqrt(2 * np.pi / k))[None, None]
    deepest = jnp.maximum(geometry.depths.max(), geometry.source_depths.max())
    valid = (position >= 1) & (position <= plan.steps - 2)
    bottom = waveguide.bottom if plan.aligned is None else 0.0
    valid &= jnp.maximum(bottom, deepest) <= plan.cells * plan.depth_step
    return jnp.moveaxis(field * jnp.where(valid, 1, jnp.nan)[..., None], -1, 0)


def _march(plan: Marching, waveguide: Waveguide, depths: Array, source: Array) -> Array:
    """The envelope at the phones' depths after every step."""
    nodes = np.arange(1, plan.cells + len(_ABSORBING))
    cell = jnp.clip(jnp.floor(depths / plan.depth_step), 0, plan.cells).astype(int)
    share = (depths / plan.depth_step - cell)[:, None]

    def record(u: Array) -> Array:
        u = jnp.concatenate([jnp.zeros_like(u[:1]), u])
        return (u[cell] * (1 - share) + u[cell + 1] * share).T

    def operators(step: Array | float) -> tuple[Array, ...]:
        return _operators(plan, waveguide, (step + 0.5) * plan.range_step)

    start = operators(0.0)
    hat = jnp.maximum(1 - jnp.abs(nodes - source / plan.depth_step), 0)
    load = jnp.broadcast_to(hat[:, None] + 0j, start[2].shape)
    u = _solve(_factor(start, plan.first), load, plan.first)
    fixed = _factor(start, plan.later) if waveguide.variation is None else None

    @jax.checkpoint
    def advance(state: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        u, impedance = state
        now = start if fixed else operators(step)
        u = u if fixed else u * jnp.sqrt(now[4] / impedance)
        beside = jnp.pad(u, ((1, 1), (0, 0)))
        load = now[0] * u + now[1][:-1] * beside[:-2] + now[1][1:] * beside[2:]
        u = (
            _solve(fixed or _factor(now, plan.later), load, plan.later)
            + plan.later[None, :, 2, 0] * u
        )
        return (u, now[4]), record(u)

    later = lax.scan(advance, (u, start[4]), np.arange(1.0, plan.steps))[1]
    return jnp.concatenate([record(u)[None], later])


def _operators(plan: Marching, waveguide: Waveguide, at: Array | float) -> tuple[Array, ...]:
    """The diagonals of the mass matrix M and of MX at one range, and ρc at the nodes."""
    density, lightness, slowness2 = _cells(plan, waveguide, at)
    h = plan.depth_step * np.append(np.ones(plan.cells), _ABSORBING)[:, None]
    k0 = 2 * np.pi * plan.frequencies[None] / plan.speed
    mass, stiffness = h * lightness, 1 / (h * density * k0**2)
    excess = h * slowness2 * plan.speed**2 - mass
    # The mean of the lumped and the consistent matrix is accurate to fourth order.
    diagonals = 5 / 12 * mass, 5 / 12 * excess - stiffness
    own_mass, own = (a[:-1] + a[1:] for a in diagonals)
    impedance = lax.rsqrt(lightness.real * slowness2.real)
    return own_mass, mass / 12, own, excess / 12 + stiffness, impedance[:-1] + impedance[1:]


def _cells(plan: Marching, waveguide: Waveguide, at: Array | float) -> tuple[Array, ...]:
    """The means of ρ, 1/ρ and 1/(ρc²) over each cell, the last at each frequency."""
    edges = plan.depth_step * np.arange(plan.cells + len(_ABSORBING) + 1.0)
    variation, top, sums = waveguide.variation or Variation(ranges=None), 0.0, []
    if plan.aligned is not None:
        waveguide = blended(waveguide, plan.aligned, shares_at(variation, at))

    def here(rows: Array) -> Array:
        return shares_at(variation, at) @ rows

    def add(share: Array, medium: Fluid, density: Array, speed: Array, tangent: Array) -> None:
        if (ratio := medium.speed_ratio(plan.frequencies)) is not None:
            speed = speed * ratio[None]
        if (ratio := medium.density_ratio(plan.frequencies)) is not None:
            density = density * ratio[None]
        light, square = share[:, None] / density, tangent * tangent
        slowness2 = lax.complex(1 - square, -2 * tangent) / (speed * (1 + square)) ** 2
        sums.append((share[:, None] * density, light, light * slowness2))

    *densities, beneath = waveguide.densities
    for medium, density in zip(waveguide.media, densities, strict=True):
        extent, wet = medium.extent, medium is waveguide.water
        if wet and variation.depth_change is not None:
            extent = extent + here(variation.depth_change)
        inside = jnp.clip(edges - top, 0, extent)
        middle, (depths, speeds) = (inside[1:] + inside[:-1]) / 2, medium.profile()
        power = 1 if medium.linear == "c" else -2
        speed = jnp.interp(middle, depths, speeds**power) ** (1 / power)
        if wet and variation.speed_change is not None:
            speed += jnp.interp(middle, variation.depths, here(variation.speed_change))
        tangents = medium.loss_tangent(plan.frequencies)
        tangent = jax.vmap(partial(jnp.interp, middle, depths), out_axes=1)(tangents)
        if np.ndim(density):
            density = jnp.interp(middle, depths, medium.density_profile(density))[:, None]
        add(jnp.diff(inside) / plan.depth_step, medium, density, speed[:, None], tangent)
        top = top + extent
    floor = cast(HalfSpace, waveguide.floor)
    rest = jnp.diff(jnp.maximum(edges - top, 0)) / plan.depth_step
    add(rest, floor, beneath, floor.speed, floor.loss_tangent(plan.frequencies)[None])
    return tuple(sum(terms) for terms in zip(*sums, strict=True))


def _factor(operators: tuple[Array, ...], terms: np.ndarray) -> tuple[Array, Array]:
    """LDLᵀ of M + b·MX for the b of every fraction: 1/D, and the multipliers L."""
    b = terms[None, :, 0]
    own, beside = (operators[n][..., None] + b * operators[n + 2][..., None] for n in range(2))

    def eliminate(inverse: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        pivot = row[0] - row[1] * inverse
        inverse = jnp.conj(pivot) * (1 / (pivot.real**2 + pivot.imag**2))
        return inverse, inverse

    inverses = lax.scan(eliminate, jnp.zeros_like(own[0]), (own, beside[:-1] ** 2))[1]
    return inverses, beside[1:] * inverses


def _solve(factors: tuple[Array, Array], load: Array, terms: np.ndarray) -> Array:
    """Σ a (M + b·MX)⁻¹ load, over the fractions."""
    inverses, multipliers = factors

    def forward(carried: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        y = row[0][:, None] - carried
        return row[1] * y, y

    def backward(below: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        x = row[0] - row[1] * below
        return x, x

    none = jnp.zeros_like(inverses[0])
    y = lax.scan(forward, none, (load, multipliers))[1]
    x = lax.scan(backward, none, (y * inverses, multipliers), reverse=True)[1]
    return (x * terms[None, :, 1]).sum(-1)
