"""The plan: the static shapes with which an envelope of waveguides can be solved accurately."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.meshing import as_deep_as_sound, caps_for, choose_mesh
from jaxgeo.acoustics.depth.propagator import ORDERS, Order
from jaxgeo.acoustics.depth.segments import Mesh
from jaxgeo.acoustics.seabed.stack import Layering
from jaxgeo.errors import InputError

MAX_MODES = 5_000

_SOLID_STEP = 4  # segments of a fluid that take as long as one step in a solid

TOLERANCE = 5e-6
"""A bound on each segment's error in q, relative to the least k². Errors in k are far smaller."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What is fixed when a solver is compiled. A waveguide that does not fit it gives NaN."""

    frequencies: Float[np.ndarray, " f"]
    mesh: Mesh
    match: int  # the segment at which the two shots meet in the search for roots
    order: Order
    growth: float  # the most that a shot can grow, in nepers
    walls: tuple[str | None, str | None]
    buried: bool  # whether a source or a phone may lie in the half-space
    caps: tuple[bool, bool] = (False, False)  # whether the first and last segments are such
    lanes: int = 0  # modes that are solved for at each frequency
    kept: int | None = None  # modes that are summed, where the case limits them
    faint: Float[np.ndarray, " f"] | None = None  # k² under which no mode is heard, if any is not
    nearest: float = 0.0  # the range from which that holds
    graded: bool = False  # whether the attenuation varies within a medium
    dtype: Any = np.float64
    solids: tuple[Layering | None, Layering | None] = (None, None)  # which stand in for the walls

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes, and nodes in depth."""
        steps = sum(_SOLID_STEP * layering.steps for layering in self.solids if layering)
        return self.lanes, self.mesh.start.shape[1] + sum(self.caps) + steps


def plan_between(
    envelope: Envelope,
    frequencies: np.ndarray,
    least: Float[np.ndarray, " f"] | float,
    most: Float[np.ndarray, " f"] | float,
    scale: float,
    orders: tuple[Order, ...] = ORDERS,
    short_cuts: bool = False,
) -> Plan:
    """Plan for squared slownesses from `least` to `most`, with errors small beside `scale`.

    With `short_cuts` it may have caps, and may leave out depths that no sound reaches.
    """
    omegas, omega = 2 * np.pi * frequencies, 2 * np.pi * frequencies.max()

    def fastest_rate(excess: Float[np.ndarray, "interval #f"]) -> Float[np.ndarray, " interval"]:
        return (omegas * np.sqrt(np.maximum(excess, 0))).max(1)

    decay = fastest_rate(most - envelope.fastest.min(0)[:, None])
    rate = np.maximum(fastest_rate(envelope.slowest.max(0)[:, None] - least), decay)
    rate = np.maximum(rate, 1e-3 * omega * np.sqrt(most := np.min(most)))
    caps = caps_for(envelope, rate) if short_cuts else (False, False)
    meshes = {
        order: choose_mesh(envelope, omega, rate, TOLERANCE * scale, order.reach, caps)
        for order in orders
    }
    if short_cuts:
        meshes = {
            o: as_deep_as_sound(envelope, m, omegas, np.asarray(least)) for o, m in meshes.items()
        }
    order = min(
        orders,
        key=lambda o: (o.degree + 7) * meshes[o].start.shape[1] + 0.1 * o.degree * envelope.phones,
    )
    mesh = meshes[order]
    caps = caps[0], caps[1] and not mesh.short
    inner = np.unique(mesh.interval[:, int(caps[0]) : mesh.interval.shape[1] - caps[1]])
    upper, lower = envelope.upper[:, mesh.interval[0]], envelope.lower[:, mesh.interval[0]]
    return Plan(
        frequencies=frequencies,
        mesh=mesh,
        match=int(np.argmax((upper + (lower - upper) * (mesh.start + mesh.stop)[0] / 2).min(0))),
        order=order._replace(degree=order.degree + 3) if scale < 0.05 * most else order,
        growth=float(decay[inner] @ envelope.length.max(0)[inner]),
        walls=envelope.walls,
        buried=bool(envelope.deepest.max() > envelope.length.sum(1).min()),
        caps=caps,
    )


def count_modes(envelope: Envelope, omega: float, least: float) -> int:
    """A bound on the modes above a squared slowness: the phase, and what reflections can add."""
    upper, lower = (
        np.sqrt(np.maximum(s.max(0) - least, 0)) for s in (envelope.upper, envelope.lower)
    )
    total = upper + lower
    mean = 2 / 3 * (total**2 - upper * lower) / np.where(total > 0, total, 1)
    phase = omega * mean @ envelope.length.max(0)
    ducts = np.count_nonzero(np.diff((total > 0).astype(int)) > 0)
    return int(phase / np.pi + 1 + 0.5 * (envelope.medium[-1] + ducts))


def lanes_for(modes: int, frequencies: np.ndarray) -> int:
    """Round a count of modes up to whole vector registers, or refuse it."""
    if modes > MAX_MODES:
        raise InputError(
            f"frequencies: at {frequencies.max():g} Hz this waveguide has about {modes:,} modes, "
            f"over the limit of {MAX_MODES:,}. Lower the frequency or set max_modes."
        )
    return max(8, -(-modes // 8) * 8)
