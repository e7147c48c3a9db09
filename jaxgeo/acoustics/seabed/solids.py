"""Split a waveguide into a fluid column, which holds the source and the phones, and its ends.

Everything from the first solid or rough face down is one stack, which the column feels only as an
impedance. So is all that lies above the water, if any of that is solid or rough.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.audible import steepest
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, columns
from jaxgeo.acoustics.seabed.layering import layering_for, strata_of
from jaxgeo.acoustics.seabed.stack import Layering, Stratum, stack_of
from jaxgeo.ocean.media import Wall
from jaxgeo.ocean.waveguide import Waveguide, is_solid

_NEPERS = 15.0  # that an interface wave must lose on its way to a phone, to be left out
_SLOWEST = 25.0  # the greatest slowness that is followed, over that of the slowest fluid


def column_of(waveguide: Waveguide, plan: Plan) -> Column:
    """The fluid column at each of the plan's frequencies, with the stacks at its ends."""
    (above, below), frequencies = plan.solids, plan.frequencies
    fluid = between(waveguide, above is not None, below and below.first)
    top, floor = (each and stack_of(waveguide, each, frequencies) for each in plan.solids)
    return columns(fluid, frequencies, plan.mesh)._replace(solids=(top, floor))


def fluid_part(envelope: Envelope) -> Envelope:
    """The envelope of the columns, with a wall in place of each stack."""
    members = envelope.members
    if not _roofed(members) and members.open_layers is None:
        return envelope
    return envelope.with_only(between(members, _roofed(members), members.open_layers))


def between(waveguide: Waveguide, roofed: bool, first: int | None) -> Waveguide:
    """With walls in place of what lies above the water, and beneath its `first` layers."""
    if roofed:
        waveguide = replace(waveguide, surface=Wall(), ice=())
    if first is not None:
        waveguide = replace(waveguide, layers=waveguide.layers[:first], floor=Wall(kind="rigid"))
    return waveguide


def layerings(
    envelope: Envelope, frequencies: np.ndarray, least: np.ndarray, most: np.ndarray
) -> tuple[Layering | None, Layering | None]:
    """Of the stacks above and below, for squared slownesses from `least` to `most`."""
    members, first = envelope.members, envelope.members.open_layers
    water = envelope.slowest[:, envelope.medium == 0].max()
    steep, slow = np.linspace(max(least.min(), 0), water, 36), np.linspace(water, most.max(), 12)
    blur = 1j / (2 * np.pi * frequencies.max() * envelope.farthest)
    trials = np.sqrt(np.append(steep, slow)) + blur
    return (
        layering_for(members, frequencies, trials, overhead=True) if _roofed(members) else None,
        None if first is None else layering_for(members, frequencies, trials, first),
    )


def steepest_over(
    envelope: Envelope, frequencies: np.ndarray, nepers: float
) -> Float[np.ndarray, " f"]:
    """As `audible.steepest`, which knows of a solid floor. Solid layers count as a wall."""
    if envelope.members.ice:  # a plate's own waves can run far at any speed
        return np.zeros(len(frequencies))
    layered = any(map(is_solid, envelope.members.layers))
    return steepest(fluid_part(envelope) if layered else envelope, frequencies, nepers)


def slowest_heard(envelope: Envelope, frequencies: np.ndarray) -> Float[np.ndarray, " f"]:
    """The greatest squared slowness of a wave that reaches a phone, interface waves included.

    Such a wave dies away from the solid, towards both the source and the phone, and loses at least
    part of the shear wave's loss along its way.
    """
    column = fluid_part(envelope)
    fluid = np.sqrt(max(column.slowest.max(), column.cutoff.max()))
    found = np.full(len(frequencies), max(envelope.slowest.max(), envelope.cutoff.max()) ** 0.5)
    trials = fluid * np.geomspace(1, _SLOWEST, 400)
    for overhead, media in solid_ends(envelope.members, frequencies).items():
        lost = interface_loss(envelope, media, overhead, trials)
        heard = np.where(2 * np.pi * frequencies[:, None] * lost < _NEPERS, trials[None], 0).max(1)
        bound = np.hypot(fluid, slowest_wave(envelope, media, overhead, frequencies))
        found = np.maximum(found, np.minimum(heard, bound))
    return found**2


def solid_ends(members: Waveguide, frequencies: np.ndarray) -> dict[bool, list[Stratum]]:
    """The media of each end from its first solid on, by whether the end is overhead."""
    firsts = {True: 0 if members.ice or is_solid(members.surface) else None}
    firsts[False] = members.first_solid
    return {
        overhead: strata_of(
            members, frequencies, Layering(first, (), (), None, (True,), (), overhead)
        )
        for overhead, first in firsts.items()
        if first is not None
    }


def interface_loss(
    envelope: Envelope, media: list[Stratum], overhead: bool, slownesses: np.ndarray
) -> Float[np.ndarray, "f slowness"]:
    """The least that a wave along a solid end loses on its way to a phone, in nepers over ω."""
    column = fluid_part(envelope)
    fluid = np.sqrt(max(column.slowest.max(), column.cutoff.max()))
    below = max((2 * column.length.sum(1) - envelope.lowest_pair).min(), 0)
    across = (envelope.highest_pair if overhead else below) * np.sqrt(slownesses**2 - fluid**2)
    along = 0.4 * _least_loss(media)[:, None] * (slownesses * (slownesses > 1.5 * fluid))[None]
    return across[None] + envelope.nearest * along


def slowest_wave(
    envelope: Envelope, media: list[Stratum], overhead: bool, frequencies: np.ndarray
) -> Float[np.ndarray, " f"]:
    """A bound on the slowness of Scholte and Rayleigh waves, and of the bending of a plate."""
    load, omegas = (
        (envelope.density + np.maximum(envelope.denser, 0)).max(),
        2 * np.pi * frequencies,
    )
    solids = [medium for medium in media if medium.waves[1].speeds.any()]
    speeds = [medium.waves[1].speeds.min() for medium in solids]
    if min(speeds, default=1) <= 0:
        return np.full(len(frequencies), np.inf)
    along = max(
        (
            1.45 * max(load / m.density.min(), 1) ** 0.5 / c
            for m, c in zip(solids, speeds, strict=True)
        ),
        default=0.0,
    )
    # Layers with a fluid or nothing beyond them are a plate, at least as stiff as any one of them.
    found, plate = np.full(len(frequencies), along), []
    for medium in [*media, *[None] * (envelope.walls[not overhead] == "free")]:
        if medium is not None and medium.waves[1].speeds.any():
            plate.append(medium)
        elif plate:
            found, plate = np.maximum(found, np.hypot(along, _bending(plate, load, omegas))), []
    return found


def solid_doubts(envelope: Envelope, frequencies: np.ndarray) -> list[str]:
    """Warnings that hold for any solver that takes the solids of an envelope."""
    members = envelope.members
    found: list[str] = []
    if not members.has_shear:
        return found
    fluid = fluid_part(envelope).slowest.max()
    if (slowest_heard(envelope, frequencies) > 0.99 * _SLOWEST**2 * fluid).any():
        found.append(
            f"Interface waves slower than {fluid**-0.5 / _SLOWEST:.0f} m/s are left out, and here "
            "they could be heard. Give a shear attenuation, or lift the source off the solid."
        )
    # Only the first member, the baseline, is judged: some corner of most priors is like that.
    for medium in sum(solid_ends(members, frequencies).values(), []):
        sound, shear = ((w.tangents[0] * w.speeds[:1] ** 2).max(1) for w in medium.waves)
        if (shear > 1.001 * sound).any():
            return found + [
                "A solid loses so much more in shear than in compression that it gives out "
                "energy. Keep shear_attenuation, in dB/λ, under 0.75 × attenuation × (speed / "
                "shear_speed)²."
            ]
    return found


def _roofed(members: Waveguide) -> bool:
    solid_or_rough = members.with_any("shear_speed") + members.with_any("roughness")
    return bool(members.ice) or "surface" in solid_or_rough


def _least_loss(media: list[Stratum]) -> Float[np.ndarray, " f"]:
    """The least loss tangent of any shear wave."""
    waves = (medium.waves[1] for medium in media)
    return np.min([np.where(w.speeds[:, None] > 0, w.tangents, 1).min((0, 2)) for w in waves], 0)


@np.errstate(divide="ignore", invalid="ignore")
def _bending(plate: list[Stratum], load: float, omegas: np.ndarray) -> Float[np.ndarray, " f"]:
    """A bound on the slowness at which D k⁴ = ω² (m + 2ρ/k), where D is at least μh³/12."""
    moduli = [m.density.min(1) * m.waves[1].speeds.min(1) ** 2 for m in plate]
    stiffness = np.max([mu * m.thickness**3 / 12 for mu, m in zip(moduli, plate, strict=True)], 0)
    mass = sum(m.density.max(1) * m.thickness for m in plate)
    driven = omegas[:, None] ** 2 / stiffness[None]
    return np.fmax((2 * mass * driven) ** 0.25, (4 * load * driven) ** 0.2).max(1) / omegas
