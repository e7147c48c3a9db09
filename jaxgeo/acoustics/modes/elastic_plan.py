"""Plan for the trapped modes of waveguides that have solids, and say where they mislead."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan, count_modes, lanes_for, plan_between
from jaxgeo.acoustics.depth.propagator import ORDERS
from jaxgeo.acoustics.seabed import solids
from jaxgeo.acoustics.seabed.layering import layering_for, strata_of
from jaxgeo.acoustics.seabed.stack import Stratum
from jaxgeo.errors import InputError
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.waveguide import Waveguide, is_solid

PASSES = 48
"""Of bisection, which leave k good to rounding."""

_MOST_PHASE = 0.9 * np.pi  # of a step
_SLOWEST = 100.0  # the greatest slowness that is sought, over that of the water
_BLUR = 1 + 3e-3j  # of the slownesses at which the steps of a gradient are judged
_SOFT = 0.35  # of the water's speed: a shear speed up to which its loss is good to 2 %
_FLUID_PASSES = 5  # that the search for a fluid's modes takes


@dataclass(frozen=True, eq=False, kw_only=True)
class ElasticPlan(Plan):
    """Both ends are stacks, even where they are only a wall or a fluid half-space."""

    most: Float[np.ndarray, " f"]  # k², above that of any mode
    leaky: bool  # whether modes may lose shear waves to the floor

    @property
    def size(self) -> tuple[int, int]:
        lanes, nodes = super().size
        return lanes * PASSES // _FLUID_PASSES, nodes


def plan(
    envelope: Envelope, frequencies: np.ndarray, kept: int | None = None, summed: bool = False
) -> ElasticPlan:
    """For the first `kept` modes, or for all that are trapped.

    If their powers will be `summed`, those that lose a little to a soft half-space are kept too.
    """
    leaky = summed and _leaks(envelope)
    if summed:
        _check_summable(envelope, leaky)
    members, omegas = envelope.members, 2 * np.pi * frequencies
    first = len(members.layers) if members.first_solid is None else members.first_solid
    column = envelope.with_only(solids.between(members, True, first))
    least = envelope.cutoff.min() if leaky else _cut_off(members).min()
    most = _slowest(envelope, frequencies) ** 2
    lowest = np.sqrt(max(least, 1e-2 * column.slowest.max()))
    trials = np.geomspace(lowest, np.sqrt(most.max()), 48) * _BLUR
    count, ends = count_modes(column, omegas.max(), least) + 1, []
    for overhead in True, False:
        layering = layering_for(members, frequencies, trials, 0 if overhead else first, overhead)
        layers = strata_of(members, frequencies, layering)[: len(layering.counts)]
        phases = [_phases(layer, omegas.max(), least) for layer in layers]
        count += (
            int(sum(each.sum() for each in phases) / np.pi) + 2 * sum(layering.solids) + len(layers)
        )
        counts = tuple(map(_short_steps, layering.counts, phases))
        ends.append(layering._replace(counts=counts, rough=()))
    scale = max(least, 0.01 * column.slowest.max())
    base = plan_between(column, frequencies, least, most, scale, ORDERS[:1])
    lanes = lanes_for(min(count, kept or count), frequencies)
    base = replace(base, lanes=lanes, kept=kept, solids=(ends[0], ends[1]))
    return ElasticPlan(**vars(base), most=most * omegas**2, leaky=leaky)


def _cut_off(members: Waveguide) -> Float[np.ndarray, " member"]:
    """1/c² of the slowest wave in either half-space, or 0 between walls."""
    ends = [end for end in (members.surface, members.floor) if isinstance(end, HalfSpace)]
    speeds = [end.shear_speed if is_solid(end) else end.speed for end in ends]
    return np.max([0.0 * members.water.depth, *(np.maximum(c, 1e-3) ** -2.0 for c in speeds)], 0)


def _leaks(envelope: Envelope) -> bool:
    """Whether shear waves can carry all the water's modes away into a half-space."""
    water = envelope.slowest[:, envelope.medium == 0].max(1)
    return bool(((_cut_off(envelope.members) > water) & (envelope.cutoff < water)).any())


def _check_summable(envelope: Envelope, leaky: bool) -> None:
    """The loss to shear waves is of first order only over a soft half-space that lies bare."""
    members, floor = envelope.members, envelope.members.floor
    water = envelope.slowest[:, envelope.medium == 0].max(1) ** -0.5
    bare = members.first_solid == len(members.layers) and not is_solid(members.surface)
    soft = isinstance(floor, HalfSpace) and bare and (floor.shear_speed < _SOFT * water).all()
    if leaky and not soft:
        raise InputError(
            "an incoherent sum needs modes in the water, and here shear waves can carry them off "
            "into a half-space. Keep its shear speed above the water's speed, or under a third of "
            "that with no solid layer on it; or else average a coherent field over a band."
        )
    if members.first_solid is None and (envelope.deepest > envelope.length.sum(1) + 1e-3).any():
        raise InputError(
            "an incoherent sum under a solid needs the source and the phones above the "
            "half-space. Add a layer to bury them in."
        )


def doubts(envelope: Envelope, frequencies: np.ndarray, summed: bool = False) -> list[str]:
    """Warnings about the modes of an envelope, if it has solids."""
    members, found = envelope.members, list[str]()
    if _leaks(envelope) and not summed:
        found.append(
            "A half-space's shear speed can be under the water's speed. The water's own modes then "
            "leak, and are left out: mode 1 is the Scholte wave. For the water's modes, leave out "
            "that shear speed."
        )
    for media in solids.solid_ends(members, frequencies).values():
        rates = [
            np.where(w.speeds > 0, w.tangents[:, -1] / np.maximum(w.speeds, 1e-3), 0)
            for w in (m.waves[1] for m in media)
        ]
        crossing = sum(m.thickness * rate.mean(1) for m, rate in zip(media, rates, strict=True))
        if (nepers := 4 * np.pi * frequencies[-1] * np.max(crossing)) > 1:
            return found + [
                f"At {frequencies[-1]:g} Hz a shear wave can lose {nepers:.2g} nepers in the solid "
                "layers before it returns. The modes are those without loss, in which it rings on, "
                "so their numbers, speeds and losses are rough. Lower the frequency, or leave out "
                "the shear of the softest layer."
            ]
    return found


def _slowest(envelope: Envelope, frequencies: np.ndarray) -> Float[np.ndarray, " f"]:
    """A bound on the slowness of every mode."""
    fluid = np.sqrt(max(envelope.slowest.max(), envelope.cutoff.max()))
    ends = solids.solid_ends(envelope.members, frequencies).items()
    waves = [solids.slowest_wave(envelope, media, top, frequencies) for top, media in ends]
    found = 1.05 * np.hypot(fluid, np.max(waves, 0))
    if not found.max() < _SLOWEST * fluid:
        raise InputError(
            "over these solids there can be modes far slower than the water's, without limit as a "
            "shear speed or a floating layer's thickness nears 0. Keep shear speeds above "
            f"{1.6 / _SLOWEST / fluid:.0f} m/s, and such a layer thicker."
        )
    return found


def _phases(layer: Stratum, omega: float, least: float) -> Float[np.ndarray, "wave interval"]:
    """The most that each wave's phase can change across each interval."""
    spans = np.diff(np.minimum(layer.waves[0].depths, layer.thickness[:, None])).max(0)
    ratio = 1.0 if layer.speed_ratio is None else min(layer.speed_ratio.min(), 1.0)
    speeds = np.array([wave.speeds.min() * ratio for wave in layer.waves if wave.speeds.any()])
    return omega * np.outer(np.sqrt(np.maximum(speeds**-2.0 - least, 0)), spans)


def _short_steps(counts: tuple[int, ...], phases: np.ndarray) -> tuple[int, ...]:
    if not counts and phases.max(0).sum() < _MOST_PHASE:
        return counts
    needed = np.ceil(phases.max(0) / (2 * _MOST_PHASE)).astype(int)
    return tuple(np.maximum(needed, counts or 1).tolist())
