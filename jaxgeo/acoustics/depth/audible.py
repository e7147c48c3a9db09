"""How steep a path can be and still be heard, anywhere in an envelope of waveguides.

A mode is a wave that comes back to itself after one trip from the surface to the seabed and back.
One that decays in range at the rate α has the wavenumber k − iα, which makes it grow on that trip
by just what the seabed takes. So if a bound on the trip's gain is under 1, with α at the fastest
decay that could be heard, there is no audible mode at that k. The bound ignores phase, and so holds
between the members of an envelope as well as at them.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.segments import losses
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.waveguide import is_solid

_TRIALS = 72
_WORK = 1.5e6  # members × steps × trials
_FAINTEST = 0.05  # a reflection that is always allowed for, so that the direct paths are kept


class Stairs(NamedTuple):
    """Members as uniform steps. Those of a graded interval take in both of its ends."""

    h: Float[np.ndarray, "step member"]
    density: Float[np.ndarray, "step member"]
    slowness2: Complex[np.ndarray, "step member"]
    floor: tuple[Complex[np.ndarray, " member"], Float[np.ndarray, " member"]] | None
    water: int  # the steps that lie in it
    shear: Complex[np.ndarray, " member"] | None = None  # the floor's, squared, if it is a solid


def steepest(
    envelope: Envelope, frequencies: Float[np.ndarray, " f"], nepers: float
) -> Float[np.ndarray, " f"]:
    """The squared slowness below which sound loses `nepers` on its way to the nearest phone.

    Two modes' worth of angle is added, so that where all are faint the loudest are kept.
    """
    order = np.unique(frequencies)
    # Each is judged at the nearest of a few frequencies, on both sides.
    some = order[np.unique(np.linspace(0, len(order) - 1, 4).round().astype(int))]
    edges = np.array(
        [
            _edge(envelope, *each, nepers)
            for each in zip(stairs_of(envelope, some), some, strict=True)
        ]
    )
    above = np.searchsorted(some, frequencies)
    edge = np.minimum(edges[above], edges[above - (some[above] > frequencies)])
    top = envelope.fastest[:, envelope.medium == 0].min()
    vertical = np.sqrt(top - edge) + 1 / (frequencies * envelope.members.water.depth.min())
    return np.maximum(top - vertical**2, 0)


def _edge(envelope: Envelope, stairs: Stairs, frequency: float, nepers: float) -> float:
    omega, top = 2 * np.pi * frequency, envelope.fastest[:, envelope.medium == 0].min()
    decay = nepers / envelope.nearest / omega
    trials = top * (1 - np.linspace(0, 1, _TRIALS + 1) ** 3)
    gains = round_trip(stairs, omega, np.sqrt(trials[:, None]) - 1j * decay)
    heard = trials[~(gains < 1).all(1)].min(initial=top)
    waves = [] if stairs.floor is None else [stairs.floor[0], stairs.shear]
    for along in (np.sqrt(wave) for wave in waves if wave is not None):
        # A head wave runs along the floor, and crosses the layers twice.
        crossed = stairs.h * np.abs(np.sqrt(stairs.slowness2 - along.real**2).imag)
        lost = 2 * crossed[stairs.water :].sum(0) - along.imag * envelope.nearest
        heard = (along.real[omega * lost < nepers] ** 2).min(initial=heard)
    return float(trials[trials < heard].max(initial=0))


def round_trip(
    stairs: Stairs, omega: float, slowness: Complex[np.ndarray, "trial 1"]
) -> Float[np.ndarray, "trial member"]:
    """A bound on the gain of a wave that leaves the surface and returns to it."""
    gain, below = np.ones(1), None
    if stairs.floor is not None:
        gain, below = np.zeros(1), vertical(stairs.floor[0], slowness) / stairs.floor[1]
        if stairs.shear is not None:
            sine2 = slowness**2 / stairs.shear
            sheared = 4 * sine2 * vertical(stairs.shear, slowness) / stairs.shear
            below = 1 / ((1 - 2 * sine2) ** 2 / below + stairs.floor[1] * sheared)
    with np.errstate(all="ignore"):
        for n in reversed(range(len(stairs.h))):
            here = vertical(stairs.slowness2[n], slowness)
            if below is not None:
                gain = reflected(here / stairs.density[n], below, gain)
            if n == stairs.water - 1:
                gain = np.maximum(gain, _FAINTEST)
            gain, below = (
                gain * np.exp(2 * omega * stairs.h[n] * here.imag),
                here / stairs.density[n],
            )
    return gain


def vertical(slowness2: np.ndarray, slowness: np.ndarray) -> Complex[np.ndarray, "..."]:
    """The vertical slowness of a wave that travels down, or dies away downward."""
    return np.exp(-0.25j * np.pi) * np.sqrt(1j * (slowness2 - slowness**2))


def reflected(above: np.ndarray, below: np.ndarray, size: np.ndarray) -> Float[np.ndarray, "..."]:
    """The most that a jump in admittance reflects, if up to `size` comes back from beneath it."""
    r = (above - below) / (above + below)
    room = 1 - (size * np.abs(r)) ** 2
    most = (np.abs(r - size**2 * r.conj()) + size * np.abs(1 - r * r)) / room
    return np.where(room > 0, most, np.inf)


def stairs_of(envelope: Envelope, frequencies: np.ndarray) -> list[Stairs]:
    """Some of an envelope's members, at each frequency."""
    used = np.flatnonzero(envelope.length.max(0) > 0)
    ratios = envelope.upper / envelope.lower, 1 + envelope.denser / envelope.density
    change = np.abs(np.log(ratios)).max((0, 1))[used]
    counts = np.clip(np.ceil(change / 0.03).astype(int) + 1, 1, 12)
    at = np.repeat(used, counts)
    along = np.concatenate([np.linspace(0, 1, count) for count in counts])
    share = np.where(along % 1 == 0, 0.5, 1)
    share = share / np.bincount(at, share)[at]
    some = np.random.default_rng(0).permutation(len(envelope.length))
    some = some[: max(int(_WORK / _TRIALS / len(at)), 8)]
    lost = jax.jit(jax.vmap(lambda member: losses(member, frequencies)))(envelope.members)
    tops, bottoms, floor = jax.tree.map(lambda a: np.asarray(a)[some], lost)

    def between(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return (top[:, at] + (bottom - top)[:, at] * along).T

    def beneath(n: int) -> tuple[np.ndarray, np.ndarray]:
        q = floor.q[:, n] / (1 + 0.5j * floor.loss[:, n] / floor.q[:, n]) ** 2
        return q / (2 * np.pi * frequencies[n]) ** 2, floor.density

    shear, end = [None] * len(frequencies), envelope.members.floor
    if isinstance(end, HalfSpace) and is_solid(end):
        tangents = np.asarray(jax.jit(jax.vmap(lambda e: e.shear_tangent(frequencies)))(end))
        shear = list((np.maximum(end.shear_speed, 1) * (1 + 1j * tangents.T))[:, some] ** -2)
    h = (envelope.length[some][:, at] * share).T
    density = between(envelope.density[some], (envelope.density + envelope.denser)[some])
    slowness2, water = between(envelope.upper[some], envelope.lower[some]), envelope.medium[at] == 0
    return [
        Stairs(
            h,
            density,
            slowness2 / (1 + 1j * between(tops[:, n], bottoms[:, n])) ** 2,
            floor and beneath(n),
            int(water.sum()),
            shear[n],
        )
        for n in range(len(frequencies))
    ]
