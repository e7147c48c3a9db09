"""Choose the segments: as few as the propagator's reach and the profile's curvature allow."""

import numpy as np
from jaxtyping import Float
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import spherical_jn

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.propagator import MOMENTS, MOST_TILT
from jaxgeo.acoustics.depth.segments import Mesh
from jaxgeo.errors import InputError

MAX_SEGMENTS = 20_000

_MARGIN = 0.97  # of the longest segment that the propagator allows
_CAP = 20.0  # radians of a medium, from which a closed form is the cheaper
_BARRIER = 9.0  # nepers one way
_NODES, _WEIGHTS = leggauss(6)
_CHECKED = 64  # members of the envelope on which the accuracy of a segment is judged


def choose_mesh(
    envelope: Envelope,
    omega: float,
    rate: np.ndarray,
    tolerance: float,
    reach: float,
    caps: tuple[bool, bool],
) -> Mesh:
    """Take, from the top of each medium, the longest segment that is short and smooth enough.

    A cap is one segment. An empty one is added where the caps would leave no other.
    """
    longest = envelope.length.max(0)
    reach = _MARGIN * reach
    if (phase := rate @ longest) > np.pi * MAX_SEGMENTS:
        raise InputError(
            f"frequencies: the waveguide is {phase / np.pi:,.0f} half-wavelengths thick, over the "
            f"limit of {MAX_SEGMENTS:,}. Lower the frequency, or end it in a half-space sooner."
        )
    segments = []
    for medium in range(envelope.medium[-1] + 1):
        used = np.flatnonzero((envelope.medium == medium) & (longest > 0))
        if not len(used):  # kept for its derivative with respect to the thickness
            segments.append(
                (np.flatnonzero(envelope.medium == medium)[:1], np.zeros(1), np.ones(1))
            )
            continue
        if (caps[0] and medium == 0) or (caps[1] and medium == envelope.medium[-1]):
            segments.append((used, np.zeros(len(used)), np.ones(len(used))))
            continue
        edges = np.append(0, np.cumsum(longest[used]))
        top = 0.0
        while top < edges[-1] * (1 - 1e-12):
            first = np.searchsorted(edges, top, "right") - 1
            span = reach / rate[used[first]]
            span = reach / rate[used[first : np.searchsorted(edges, top + span)]].max()
            rest = (
                min(
                    edges[:-1][envelope.kinked[used] & (edges[:-1] > top + 1e-9)], default=edges[-1]
                )
                - top
            )
            span = rest / np.ceil(rest / span) if rest < 3 * span else span
            while True:
                pieces = _pieces(used, edges, top, top + span)
                gentle = _tilt(envelope, *pieces) <= MOST_TILT
                if gentle and _error(envelope, omega, rate, *pieces) <= tolerance:
                    break
                kinks = edges[(edges > top + 0.6 * span) & (edges < top + 0.95 * span)]
                span = kinks[-1] - top if len(kinks) else 0.75 * span
            segments.append(pieces)
            top += span
    if len(segments) == sum(caps):
        segments.insert(1, (segments[0][0][-1:], np.ones(1), np.ones(1)))
    width = max(len(at) for at, _, _ in segments)
    padded = [
        (np.pad(at, (0, n), "edge"), np.pad(start, (0, n)), np.pad(stop, (0, n)))
        for at, start, stop in segments
        for n in [width - len(at)]
    ]
    interval, start, stop = (np.stack(part, 1) for part in zip(*padded, strict=True))
    return Mesh(interval, start, stop, _clear(envelope, interval))


def caps_for(envelope: Envelope, rate: np.ndarray) -> tuple[bool, bool]:
    """Whether the water, and the last layer, are uniform and thick enough for a closed form.

    Every source and phone must then lie in the water, or above that layer.
    """
    last, deepest = envelope.medium[-1], envelope.deepest.max() - 1e-6
    phases = np.bincount(envelope.medium, rate * envelope.length.max(0))
    above = envelope.length[:, envelope.medium < max(last, 1)].sum(1).min()
    return (
        bool(
            phases[0] > _CAP
            and envelope.uniform(0)
            and deepest <= envelope.members.water.depth.min()
        ),
        bool(last and phases[last] > _CAP and envelope.uniform(last) and deepest <= above),
    )


def as_deep_as_sound(
    envelope: Envelope, mesh: Mesh, omegas: np.ndarray, least: Float[np.ndarray, " #f"]
) -> Mesh:
    """The mesh down to where, beneath every phone, even the steepest wave has died away."""
    upper, lower = envelope.upper[:, mesh.interval], envelope.lower[:, mesh.interval]
    ends = np.maximum(*(upper + (lower - upper) * at for at in (mesh.start, mesh.stop)))
    slowest = np.where(mesh.stop > 0, ends, 0).max((0, 1))
    h = (envelope.length[:, mesh.interval] * (mesh.stop - mesh.start)).sum(1)
    beneath = (np.cumsum(h, 1) - h).min(0) >= max(
        envelope.deepest.max(), envelope.members.water.depth.min()
    )
    decays = (omegas * np.sqrt(np.maximum(least - slowest[:, None], 0))).min(1) * beneath
    lost = 0.0
    for n, (decay, thinnest) in enumerate(zip(decays[:-1], h.min(0), strict=False)):
        if (lost := (lost + decay * thinnest) * (decay > 0)) > _BARRIER:
            return mesh.some(slice(n + 1))._replace(clear=mesh.clear, short=True)
    return mesh


def _clear(envelope: Envelope, interval: np.ndarray) -> int:
    """The segments that no change in the water's depth can reach, where that saves much work."""
    water = envelope.members.water
    if water.speed.ndim < 3:
        return 0
    above = (water.speed[:, 1:, 0] < 0.95 * water.depth[:, None]).all(0).sum()
    return int((interval.max(0) < above).sum()) if above > 4 else 0


def _pieces(
    used: np.ndarray, edges: np.ndarray, top: float, bottom: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slack = 1e-9 * (bottom - top)
    first = min(np.searchsorted(edges, top + slack, "right"), len(used)) - 1
    at = np.arange(first, min(np.searchsorted(edges, bottom - slack), len(used)))
    shares = (np.array([[top], [bottom]]) - edges[at]) / (edges[at + 1] - edges[at])
    start, stop = np.clip(shares, 0, 1)
    return used[at], start, stop


def _tilt(envelope: Envelope, at: np.ndarray, start: np.ndarray, stop: np.ndarray) -> float:
    """The most that the density changes across one segment, as a share of itself."""
    top, denser = envelope.density[:, at], envelope.denser[:, at]
    return float(
        (np.abs(denser) * (stop - start) / (top + denser * (start + stop) / 2)).sum(1).max()
    )


def _error(
    envelope: Envelope,
    omega: float,
    rate: np.ndarray,
    at: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
) -> float:
    """What the propagator leaves out of one segment, as an equivalent change in 1/c²."""
    members = slice(None, None, -(-len(envelope.length) // _CHECKED))
    lengths = envelope.length[members, at] * (stop - start) + 1e-30
    h = lengths.sum(1)
    share = (lengths / h[:, None])[..., None]
    nodes = (_NODES + 1) / 2
    t = np.cumsum(share, 1) - share + share * nodes
    power = np.where(envelope.by_speed[at], -0.5, 1)[:, None]
    upper, lower = (s[members, at, None] ** power for s in (envelope.upper, envelope.lower))
    slowness2 = (upper + (lower - upper) * (start[:, None] + np.outer(stop - start, nodes))) ** (
        1 / power
    )
    orders = np.arange(MOMENTS + 3)
    weighted = (slowness2 - slowness2[:, :1, :1]) * share * _WEIGHTS / 2
    moments = np.abs(np.einsum("mpg,mpgn->mn", weighted, legvander(2 * t - 1, orders[-1])))
    moments *= 2 * orders + 1
    dropped = moments[:, MOMENTS:] @ spherical_jn(orders[MOMENTS:], rate[at].max() * h.max())
    linear, curved, phase2 = moments[:, 1], moments[:, 2:].sum(1), (omega * h) ** 2
    nonlinear = phase2 * (curved * (curved / 200 + linear / 100) + phase2 * linear**3 / 2000)
    return float((dropped + nonlinear).max())
