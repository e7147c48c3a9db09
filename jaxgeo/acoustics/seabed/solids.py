"""Split a waveguide into a fluid column, which holds the source and the phones, and its solid ends.

Everything from the first solid down is one stack, which the column feels only as an impedance.
"""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.audible import steepest
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, columns
from jaxgeo.acoustics.seabed.layering import layering_for, strata_of
from jaxgeo.acoustics.seabed.stack import Layering, Stratum, half_space, stacked, strata
from jaxgeo.ocean.waveguide import Wall, Waveguide, is_solid

_NEPERS = 15.0  # that an interface wave must lose on its way to a phone, to be left out
_SLOWEST = 25.0  # the greatest slowness that is followed, over that of the slowest fluid


def column_of(waveguide: Waveguide, plan: Plan) -> Column:
    """The fluid column at each of the plan's frequencies, with the stacks at its solid ends."""
    (above, below), frequencies = plan.solids, plan.frequencies
    fluid = _between(waveguide, above is not None, below and below.first)
    return columns(fluid, frequencies, plan.mesh)._replace(
        solids=(
            above and stacked(half_space(waveguide.surface, frequencies, True), above, frequencies),
            below
            and stacked(strata(waveguide, frequencies, below.first, True), below, frequencies),
        )
    )


def fluid_part(envelope: Envelope) -> Envelope:
    """The envelope of the columns, with a wall in place of each solid end."""
    members = envelope.members
    if not members.has_shear:
        return envelope
    return envelope.with_only(_between(members, is_solid(members.surface), members.first_solid))


def layerings(
    envelope: Envelope, frequencies: np.ndarray, least: np.ndarray, most: np.ndarray
) -> tuple[Layering | None, Layering | None]:
    """Of the stacks above and below, for squared slownesses from `least` to `most`."""
    members, first = envelope.members, envelope.members.first_solid
    above = Layering(0, (), (), None, True) if is_solid(members.surface) else None
    if first is None:
        return above, None
    water = envelope.slowest[:, envelope.medium == 0].max()
    steep, slow = np.linspace(max(least.min(), 0), water, 36), np.linspace(water, most.max(), 12)
    blur = 1j / (2 * np.pi * frequencies.max() * envelope.farthest)
    return above, layering_for(members, frequencies, np.sqrt(np.append(steep, slow)) + blur, first)


def steepest_over(
    envelope: Envelope, frequencies: np.ndarray, nepers: float
) -> Float[np.ndarray, " f"]:
    """As `audible.steepest`, which knows of a solid floor. Solid layers count as a wall."""
    layered = any(map(is_solid, envelope.members.layers))
    return steepest(fluid_part(envelope) if layered else envelope, frequencies, nepers)


def slowest_heard(envelope: Envelope, frequencies: np.ndarray) -> Float[np.ndarray, " f"]:
    """The greatest squared slowness of a wave that reaches a phone, interface waves included.

    Such a wave dies away from the solid, towards both the source and the phone, and loses at least
    part of the shear wave's loss along its way.
    """
    column, members = fluid_part(envelope), envelope.members
    fluid = np.sqrt(max(column.slowest.max(), column.cutoff.max()))
    found, trials = np.full(len(frequencies), fluid), fluid * np.geomspace(1, _SLOWEST, 400)
    ends = []
    if is_solid(members.surface):
        build = jax.jit(jax.vmap(lambda end: half_space(end, frequencies, True)))
        ends.append((jax.tree.map(np.asarray, build(members.surface)), 0.0, False))
    if (first := members.first_solid) is not None:
        gap = max((2 * column.length.sum(1) - envelope.lowest_pair).min(), 0)
        media = strata_of(members, frequencies, Layering(first, (), (), None, True))
        ends.append((media, gap, envelope.walls[1] == "free"))
    for media, gap, free in ends:
        along = 0.4 * _least_loss(media)[:, None] * (trials * (trials > 1.5 * fluid))[None]
        lost = gap * np.sqrt(trials**2 - fluid**2)[None] + envelope.nearest * along
        heard = np.where(2 * np.pi * frequencies[:, None] * lost < _NEPERS, trials[None], 0).max(1)
        bound = np.hypot(fluid, _slowest_wave(media, column.density.max(), free))
        found = np.maximum(found, np.minimum(heard, bound))
    return found**2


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
    for medium in strata_of(members, frequencies, Layering(0, (), (), None, True)):
        sound, shear = ((w.tangents[0] * w.speeds[:1] ** 2).max(1) for w in medium.waves)
        if (shear > 1.001 * sound).any():
            return found + [
                "A solid loses so much more in shear than in compression that it gives out "
                "energy. Keep shear_attenuation, in dB/λ, under 0.75 × attenuation × (speed / "
                "shear_speed)²."
            ]
    return found


def _between(waveguide: Waveguide, roofed: bool, first: int | None) -> Waveguide:
    if roofed:
        waveguide = replace(waveguide, surface=Wall())
    if first is not None:
        waveguide = replace(waveguide, layers=waveguide.layers[:first], floor=Wall(kind="rigid"))
    return waveguide


def _least_loss(media: list[Stratum]) -> Float[np.ndarray, " f"]:
    """The least loss tangent of any shear wave."""
    waves = (medium.waves[1] for medium in media)
    return np.min([np.where(w.speeds[:, None] > 0, w.tangents, 1).min((0, 2)) for w in waves], 0)


def _slowest_wave(media: list[Stratum], load: float, free: bool) -> float:
    """A bound on the slowness of Scholte and Rayleigh waves. A plate's bending has none."""
    speeds = [medium.waves[1].speeds.min() for medium in media]
    if free or min(speeds) <= 0:
        return np.inf
    return max(
        1.45 * max(load / m.density.min(), 1) ** 0.5 / c for m, c in zip(media, speeds, strict=True)
    )
