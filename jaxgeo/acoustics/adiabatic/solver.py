"""The adiabatic sum of modes (Pierce 1965), in which each keeps its number and its energy.

p = exp(3πi/4) √(2π) Σ ψ(z_s; 0) ψ(z; r) exp(−iK) / √K,   K = ∫ k dr
"""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.adiabatic import local, track
from jaxgeo.acoustics.complex_modes import solver as complex_modes
from jaxgeo.acoustics.depth.caps import fading
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.segments import Column, each_frequency, lossy
from jaxgeo.acoustics.depth.shooting import prepare
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.modes.solver import TrappedModes
from jaxgeo.acoustics.seabed.solids import column_of, interface_loss, solid_ends
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored
from jaxgeo.errors import InputError
from jaxgeo.ocean import sections
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide, is_solid

_COUPLED = 0.15  # of a mode's amplitude
_UNHEARD = 7.0  # nepers, by which a soft layer's own waves must fade on their way to a phone
_CLINGING = 1.5  # the least slowness of such a wave, over the water's


class Route(NamedTuple):
    """The plan of the depth problem, and the track. A flat sea has none."""

    modes: Any
    track: track.Track | None
    fastest: float = np.inf  # the phase speed above which a mode is dropped

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes, and nodes in depth."""
        return self.modes.size

    @property
    def profiles(self) -> int:
        return 1 if self.track is None else len(self.track.along)


class Adiabatic(Engine):
    """On complex modes, which leak away past cut-off."""

    name = "adiabatic"
    takes = frozenset({"change with range", "shear", "rigid surface", "wall below"})
    exact = False
    checked_by: str | None = "parabolic"
    tolerance: float | None = 0.1
    flat: Engine = complex_modes.ComplexModes()
    coherent = True

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Route:
        if envelope.members.variation is None:
            return Route(self.flat.plan(envelope, frequencies, options), None)
        along, flat = track.plan(envelope, frequencies)
        _check_soft_layers(flat, frequencies)
        # A limit beyond the half-space's speed asks for leaky modes, and then all are kept.
        fastest = options.fastest if flat.cutoff.min() < 1.001 / options.fastest**2 else np.inf
        return Route(self._depth_plan(flat, frequencies, options), along, fastest)

    def pressure(
        self, plan: Route, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        if plan.track is None:
            return self.flat.pressure(plan.modes, waveguide, geometry)
        ranges, along = geometry.ranges, plan.track
        at, shares = track.nodes(along, cast(Variation, waveguide.variation), ranges)
        carriers = track.carriers(along, at, ranges)
        phones, stretched = geometry.depths[None], along.interpolate == "stretched modes"
        if stretched:
            water = jax.vmap(lambda row: sections.local(waveguide, along.aligned, row).water.depth)
            phones = phones / (carriers.value @ water(shares))

        def section(row: Array) -> tuple[Waveguide, Array]:
            here = sections.local(waveguide, along.aligned, row)
            heard = phones * here.water.depth if stretched else phones
            depths = jnp.concatenate([geometry.source_depths, heard.ravel()])
            # Beside a phone that lies on a solid, the next node's fluid may end above it.
            bottom = here.water.depth + sum(m.thickness for m in here.layers[: _first_solid(plan)])
            return here, depths if _first_solid(plan) is None else jnp.minimum(depths, bottom)

        modes = self._modes(plan, section, shares)

        def summed(one: local.Local) -> Array:
            return _summed(one, carriers, along, geometry, phones.shape, self.coherent)

        field = jax.vmap(summed, 1)(modes) + self._rest(plan, section(shares[0])[0], geometry)
        valid = (ranges <= along.farthest) & (ranges >= 0.75 * plan.modes.nearest)
        return field * jnp.where(valid, 1, jnp.nan)[None]

    def cost(self, bands: list[Band], phones: int) -> float:
        return bands[0].plan.profiles * self.flat.cost(bands, phones)

    def at_once(self, band: Band) -> tuple[int, int]:
        # The modes of every node are kept, at the phones.
        return len(band.frequencies), band.plan.size[0] * (1 + band.plan.profiles // 4)

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        if envelope.members.variation is None:
            return self.flat.doubts(envelope, frequencies)
        flat = track.plan(envelope, frequencies)[1]
        found = self.flat.doubts(flat, frequencies)
        if any(map(is_solid, flat.members.layers)):
            found.append(
                "Over solid layers the adiabatic sum can miss modes, and be 10 % off or more. To "
                "see by how much, leave out the variation and run `field --solver complex-modes`."
            )
        omega = 2 * np.pi * frequencies.max()
        if track.coupling(envelope.members, envelope.farthest, omega) > _COUPLED:
            found.append(
                f"At {frequencies.max():g} Hz the seabed can be steep enough to couple the modes, "
                "which the adiabatic sum ignores."
                + ("" if envelope.members.has_shear else " Compare it with --solver parabolic.")
            )
        return found

    def _depth_plan(self, flat: Envelope, frequencies: np.ndarray, options: Options) -> Any:
        return complex_modes.plan(flat, frequencies)

    def _modes(self, plan: Route, section: local.Section, shares: Array) -> local.Local:
        modes = local.leaky_modes(plan.modes, section, shares)
        return _slower(modes, plan.modes.depth.frequencies, plan.fastest)

    def _rest(self, plan: Route, source: Waveguide, geometry: Geometry) -> Array | float:
        """The branch line, as it is at the source. A mode that is near cut-off there needs it."""
        spectrum = plan.modes
        if not spectrum.has_lines or plan.fastest < np.inf:
            return 0.0

        def line(column: Column) -> Array:
            guide = prepare(lossy(column), spectrum.depth)
            terms = complex_modes.branch_line(guide, spectrum)
            return complex_modes.summed(terms, guide, spectrum, geometry)

        return each_frequency(line, column_of(source, spectrum.depth))


class TrappedAdiabatic(Adiabatic):
    """On trapped modes, each of which is lost where it is cut off."""

    takes = Adiabatic.takes - {"shear"} | {"roughness"}
    trapped = True
    tolerance = None
    flat: Engine = TrappedModes()

    def _depth_plan(self, flat: Envelope, frequencies: np.ndarray, options: Options) -> Any:
        return trapped.plan(flat, frequencies, options, audible=True)

    def _modes(self, plan: Route, section: local.Section, shares: Array) -> local.Local:
        modes = local.trapped_modes(plan.modes, section, shares)
        return _slower(modes, plan.modes.frequencies, plan.fastest)

    def _rest(self, plan: Route, source: Waveguide, geometry: Geometry) -> Array | float:
        return 0.0


def _check_soft_layers(flat: Envelope, frequencies: np.ndarray) -> None:
    """The search for complex roots misses waves that live in a layer and cling to the seabed."""
    members, water = flat.members, flat.slowest[:, flat.medium == 0].max() ** 0.5
    if members.first_solid is None:
        return
    media = solid_ends(members, frequencies)[False]
    shears = [medium.waves[1].speeds for medium in media]
    names = list(members.seabed)[members.first_solid : -1]
    soft = [n for n, c in zip(names, shears, strict=False) if c.any() and c.min() * water < 1]
    slowness = max(1 / max(c.max() for c in shears), _CLINGING * water) if soft else water
    lost = 2 * np.pi * frequencies * interface_loss(flat, media, False, np.array([slowness]))[:, 0]
    if soft and lost.min() < _UNHEARD:
        raise InputError(
            f"variation: {soft[0]} is a soft solid, whose waves along the seabed can be heard at "
            f"{frequencies[lost.argmin()]:g} Hz, and the adiabatic sum would miss them by tens of "
            "dB. Leave out the variation or that layer's shear, or use phones that lie farther "
            "above the seabed, or higher frequencies."
        )


def _slower(modes: local.Local, frequencies: np.ndarray, fastest: float) -> local.Local:
    """Only those whose phase speed is under a limit, as a KRAKEN file may ask."""
    least = 2 * np.pi * frequencies / fastest
    return modes._replace(alive=modes.alive & (modes.k.real >= least[None, :, None]))


def _first_solid(plan: Route) -> int | None:
    below = getattr(plan.modes, "depth", plan.modes).solids[1]
    return below and below.first


def _summed(
    modes: local.Local,
    carriers: track.Carriers,
    along: track.Track,
    geometry: Geometry,
    phones: tuple[int, ...],
    coherent: bool,
) -> Complex[Array, "source phone"]:
    """At one frequency, from the modes at every node."""
    sources = len(geometry.source_depths)
    excited = modes.shapes[0, :sources] * modes.share[:1]
    shapes = modes.shapes[:, sources:].reshape(len(modes.shapes), *phones, -1)
    heard = jnp.einsum("spn,nspm->spm", carriers.value, shapes, precision="highest")

    def carried(weights: Array) -> Pair:
        return modes.k.map(lambda k: jnp.matmul(weights, k, precision="highest"))

    phase = spread = carried(carriers.integral)
    if along.interpolate == "modes":  # KRAKEN spreads a mode by its k at the phone
        spread = carried(carriers.value) * geometry.ranges[..., None]
    lost = carriers.passed.astype(float) @ (~modes.alive).astype(float) > 0
    waves = _waves(phase, spread, lost)
    if not coherent:
        power = jnp.abs(excited[:, None] * heard) ** 2 * (waves.real**2 + waves.imag**2)
        return jnp.sqrt(jnp.maximum(2 * np.pi * power.sum(-1), 1e-60))
    if jnp.iscomplexobj(heard):
        total = (excited[:, None] * heard * waves.joined()).sum(-1)
    else:
        terms = excited[:, None] * heard
        total = waves.map(
            lambda w: jnp.einsum("spm,spm->sp", terms, w, precision="highest")
        ).joined()
    return np.exp(0.75j * np.pi) * np.sqrt(2 * np.pi) * total


@stored
def _waves(phase: Pair, spread: Pair, lost: Float[Array, "s p mode"]) -> Pair:
    """exp(−iK) / √K."""
    rate = Pair(jnp.maximum(-phase.imag, -1), phase.real)
    return fading(rate, jnp.ones(())) / stored(root)(spread) * jnp.where(lost, 0.0, 1.0)
