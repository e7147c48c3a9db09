"""A few samples of k that stand for a block's nodes, by empirical interpolation.

A solution in depth is an entire function of k², no sharper than the modes are far apart. So the
solutions of all an envelope's waveguides span a space with about as many dimensions as there are
modes. A pivoted QR of some of them, the snapshots, picks the nodes whose values fix all the others
(Barrault, Maday, Nguyen and Patera 2004). Real and imaginary parts are snapshots alike, so the
matrix that interpolates is real.

Where the wave is evanescent, solutions grow by hundreds of nepers, and by more in one model than
in another. The envelope's mean growth is divided out of the matrix, and each model's departure from
it is divided out as a smooth function, which cancels in the Green's function.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from numpy.polynomial.chebyshev import chebpts1, chebpts2, chebvander
from scipy.linalg import qr, solve_triangular

from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.namespace import namespace

CHECKS = 3
"""The last samples that were picked. The others must predict them, in every model."""
DOUBT = 1000
"""The most that such a prediction may be off, in tolerances. With them the error is far less."""

_MARGIN = 50  # by which the members that are tried must clear that
_DEGREES = 1, 3, 5  # of the polynomial that follows a model's growth
_PROBES = 10  # of that growth along the whole block, and as many again where it departs most
_SURVEYED = 48  # turning points, among which those places are sought
_MOST_LEFT = 8.0  # nepers of growth that it may leave. More would use up double precision
_TAUGHT = 24  # members that a basis is made from
_STEPS = 12  # in the staircase that stands for a member in a snapshot
_STRETCH = 0.03  # the most that such a staircase is made thicker, to leave a margin
_TRIED = 24  # nodes at which the other members are compared
_LEAST_WEIGHT = 1e-3  # where the path is tapered, the tolerance is wider by up to this
_ROUNDING = 1e-13  # a pivot that is no more than that


class Staircases(NamedTuple):
    """Columns of uniform steps, at one frequency."""

    h: Float[np.ndarray, "member step"]
    density: Float[np.ndarray, "member step"]
    q: Complex[np.ndarray, "member step"]


class Growth(NamedTuple):
    """Gives the nepers that are divided out of a model's solutions at the samples."""

    probes: Pair  # of k², as [probe]
    usual: Float[Any, " probe"]
    rough: Float[Any, "probe probe"]  # keeps what no polynomial follows
    smooth: Float[Any, "probe sample"]
    offset: Float[Any, " sample"]

    def of(self, h: Float[Any, "... step"], q: Pair) -> tuple[Float[Any, "... sample"], Any]:
        """Those, and the nepers by which what is left still varies along the nodes."""
        departure = _nepers(h, q, self.probes) - self.usual
        left = departure @ self.rough
        return departure @ self.smooth + self.offset, left.max(-1) - left.min(-1)


class Basis(NamedTuple):
    samples: Int[np.ndarray, " sample"]  # among the nodes
    matrix: Float[np.ndarray, "sample node"]  # from values at the samples to those at the nodes
    checks: Any  # [sample, check]: gives the errors of the predictions, over the most allowed
    growth: Growth


def basis_for(
    members: Staircases,
    k: Complex[np.ndarray, " node"],
    weights: Float[np.ndarray, " node"],
    aperture: float,
    tolerance: float,
) -> Basis | None:
    """The smallest that holds members which it was not made from, if any does.

    It also holds their solutions times exp(−ikx), for any x within the `aperture`.
    """
    found = (
        _basis(members, k, weights, aperture, tolerance, each) for each in _growths(members, k)
    )
    return next((basis for basis in found if basis is not None), None)


def _basis(
    members: Staircases,
    k: Complex[np.ndarray, " node"],
    weights: Float[np.ndarray, " node"],
    aperture: float,
    tolerance: float,
    growth: Growth,
) -> Basis | None:
    heeded = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
    growth = growth._replace(offset=growth.offset - np.log(heeded))
    random, expected = np.random.default_rng(0), samples_for(phase_along(members, k)[-1])
    taught, others = _parted(members, _TAUGHT, random)
    snapshots = _snapshots(
        _coarsened(taught, random), k, growth, aperture, 4 + expected // 20, random
    )
    snapshots = np.vstack([snapshots.real, snapshots.imag])
    candidates = _spread_evenly(members, k, 2 * expected)
    vectors, triangle, pivots = qr(snapshots[:, candidates], mode="economic", pivoting=True)
    sizes = np.abs(triangle.diagonal() / triangle[0, 0])
    rank = (sizes > _ROUNDING).sum()
    picked, spanned = candidates[pivots[: rank + CHECKS]], vectors[:, :rank].T @ snapshots

    tried = _spread_evenly(members, k, _TRIED)
    at = np.append(picked, tried)
    trials = _snapshots(others, k[at], _at(growth, at), aperture, _STEPS, random)
    known, wanted = np.hsplit(trials, [len(picked)])
    # The pivots are nested, so each further sample adds one term to the same series.
    terms = solve_triangular(triangle[:rank, :rank], known[:, :rank].T, trans="T").T
    for count in range(max((sizes > tolerance).sum(), 2 * CHECKS), len(picked) + 1):
        first, last, used = (
            slice(count - CHECKS),
            slice(count - CHECKS, count),
            slice(min(count, rank)),
        )
        doubt = np.abs(terms[:, first] @ triangle[first, last] - known[:, last]).max()
        if doubt < DOUBT * tolerance / _MARGIN and (
            np.abs(terms[:, used] @ spanned[used, tried] - wanted).max() < tolerance
        ):
            samples, matrix = picked[:count], np.zeros((count, len(k)))
            predictions = solve_triangular(triangle[first, first], triangle[first, last])
            checks = np.vstack([-predictions, np.eye(CHECKS)]) / (DOUBT * tolerance)
            checks = checks * np.exp(-1j * aperture * k[samples, None])
            matrix[used] = solve_triangular(triangle[used, used], spanned[used])
            return Basis(samples, matrix, checks, _at(growth, samples))
    return None


def _growths(members: Staircases, k: Complex[np.ndarray, " node"]) -> Iterator[Growth]:
    """Those that may do, by polynomials of rising degree. A higher one needs more samples."""
    lam, q = Pair.of(k * k), Pair.of(members.q)
    usual = _nepers(members.h.mean(0), Pair.of(members.q.mean(0)), lam)
    # Growth sets in as a square root where the wave turns evanescent, and sooner in one member than
    # in another. So the departure has a narrow peak there, which even probes would step over.
    turning = np.quantile(members.q.real, np.linspace(0, 1, _SURVEYED))
    turning = np.searchsorted(np.maximum.accumulate(k.real), np.sqrt(turning)).clip(0, len(k) - 1)
    along = _nearest(chebpts2(4 * _PROBES - 3), len(k))
    surveyed = np.union1d(turning, along)
    departures = _nepers(members.h, q, lam[surveyed]) - usual[surveyed]
    for degree in _DEGREES:
        shapes = chebvander(np.linspace(-1, 1, len(k)), degree)
        rough = departures - departures @ (shapes[surveyed] @ np.linalg.pinv(shapes[surveyed])).T
        peaks = np.sort(surveyed[np.append(rough.argmin(1), rough.argmax(1))])
        peaks = peaks[np.linspace(0, len(peaks) - 1, _PROBES).astype(int)]
        peaks[[0, -1]] = surveyed[[rough.min(0).argmin(), rough.max(0).argmax()]]
        probes = np.append(along[::4], peaks)
        smooth = (shapes @ np.linalg.pinv(shapes[probes])).T
        left = np.ptp(
            departures - departures[:, np.searchsorted(surveyed, probes)] @ smooth[:, surveyed],
            axis=1,
        )
        if left.max() < _MOST_LEFT:
            rough = np.eye(len(probes)) - smooth[:, probes]
            yield Growth(lam[probes], usual[probes], rough, smooth, usual)


def _nearest(points: Float[np.ndarray, " point"], nodes: int) -> Int[np.ndarray, " point"]:
    """The nodes nearest to points between −1 and 1."""
    return np.round((points + 1) / 2 * (nodes - 1)).astype(int)


def samples_for(phase: float) -> int:
    """An estimate, from the half turns by which the phase changes along a block."""
    return int(1.1 * phase / np.pi) + 14


def phase_along(members: Staircases, k: Complex[np.ndarray, " node"]) -> Float[np.ndarray, " node"]:
    """How far the thickest steps' phase has changed since the first node. Growth counts a third."""
    at = np.linspace(0, len(k) - 1, min(len(k), 2000)).astype(int)
    rates = np.sqrt(k.real[at, None] ** 2 - members.q.real.mean(0) + 0j) @ members.h.max(0)
    changes = np.abs(np.diff(rates.imag)) + np.abs(np.diff(rates.real)) / 3
    return np.interp(np.arange(len(k)), at, np.append(0, np.cumsum(changes)))


def _spread_evenly(members: Staircases, k: np.ndarray, count: int) -> Int[np.ndarray, " node"]:
    """Up to twice `count` nodes: some evenly in phase, and some that crowd to both ends."""
    phase = phase_along(members, k)
    even = np.searchsorted(phase, np.linspace(0, phase[-1], count))
    return np.union1d(even, _nearest(chebpts1(count), len(k)))


def _nepers(h: Float[Any, "... step"], q: Pair, lam: Pair) -> Float[Any, "... node"]:
    """∫ Re √(k² − q) dz."""
    xp, excess = namespace(h), lam - q[..., None]
    rates = xp.sqrt((xp.sqrt(excess.real**2 + excess.imag**2) + excess.real) / 2 + 1e-300)
    return (h[..., None, :] @ rates)[..., 0, :]


def _at(growth: Growth, nodes: Int[np.ndarray, " sample"]) -> Growth:
    return growth._replace(smooth=growth.smooth[:, nodes], offset=growth.offset[nodes])


def _parted(
    members: Staircases, count: int, random: np.random.Generator
) -> tuple[Staircases, Staircases]:
    """Some to learn from, with the thickest and the thinnest among them, and the rest to try.

    A small envelope is tried whole. Even so the basis has seen only coarse likenesses of it.
    """
    order = np.argsort(members.h.sum(1))
    taught = np.resize([order[-1], order[0], *random.permutation(order)], count)
    others = np.setdiff1d(order, taught) if len(order) >= 2 * count else order
    return Staircases(*(a[taught] for a in members)), Staircases(*(a[others] for a in members))


def _coarsened(members: Staircases, random: np.random.Generator) -> Staircases:
    """With few steps, which end at random and are shortest where the medium changes most."""

    def one(h: np.ndarray, density: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, ...]:
        depths, jumps = np.append(0, np.cumsum(h)), np.abs(np.diff(q))
        effort = np.append(0, np.cumsum(h / depths[-1] + 1e-9))
        effort[1:-1] += np.cumsum(jumps) / (jumps.sum() + 1e-300) / 2
        effort[-1] += jumps.any() / 2
        marks = np.append(0, np.cumsum(random.uniform(0.3, 1, _STEPS)))
        ends = np.interp(marks / marks[-1] * effort[-1], effort, depths)
        spans = np.maximum(np.diff(ends), 1e-9 * depths[-1])
        means = (
            np.diff(np.interp(ends, depths, np.append(0, np.cumsum(h * (a - a[0]))))) / spans + a[0]
            for a in (density, q)
        )
        return spans * (1 + _STRETCH * random.random()), *means

    return Staircases(*map(np.array, zip(*map(one, *members), strict=True)))


def _snapshots(
    members: Staircases,
    k: Complex[np.ndarray, " node"],
    growth: Growth,
    aperture: float,
    products: int,
    random: np.random.Generator,
) -> Complex[np.ndarray, "snapshot node"]:
    """Products of a solution from the top and one from the bottom, as the Green's function has.

    Each member's are scaled together, so that its Wronskians are about 1.
    """
    h, density, q = (a.T[..., None] for a in members)
    rate = np.sqrt(k * k - q)
    back, admittance = np.exp(-2 * rate * h), rate / density
    cosh, sinh = (1 + back) / 2, (1 - back) / 2
    steps = np.array([cosh, sinh / admittance, sinh * admittance]).swapaxes(0, 1)
    levels = np.cumsum(np.concatenate([0 * rate[:1], rate * h]), 0)
    usual = np.abs(admittance).mean((0, 2))[:, None]

    def shoot(steps: np.ndarray) -> Complex[np.ndarray, "depth 2 member node"]:
        angle = random.uniform(0, np.pi, usual.shape)
        u, v = np.cos(angle) + 0 * k, np.sin(angle) * usual + 0 * k
        shot = [(u, v)]
        for a, b, c in steps:
            shot.append(next_ := (a * u + b * v, c * u + a * v))
            u, v = next_
        return np.array(shot)

    down, up = shoot(steps), shoot(steps[::-1])[::-1]
    nepers, left = growth.of(members.h, Pair.of(members.q))
    level = levels[-1] - nepers
    ends = np.array([down[-1, 0], down[-1, 1] / usual, up[0, 0], up[0, 1] / usual]) * np.exp(level)
    upper, lower = np.sort(random.integers(len(down), size=(2, products)), 0)
    inner = down[upper, 0] * up[lower, 0] * np.exp(level - levels[lower] + levels[upper])
    every = np.concatenate([ends, inner]) * (np.exp(left) / np.abs(ends).max((0, 2)))[:, None]
    if aperture:
        x = np.clip(random.normal(size=(*every.shape[:2], 1)), -1, 1) * aperture
        every *= np.exp(-1j * x * k)
    return every.reshape(-1, len(k))
