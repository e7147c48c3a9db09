"""Cut the paths into blocks, each with a basis of its own.

The cost of a basis grows as its samples times its nodes, so a long path is cut. All blocks are
solved by one program, and so cost as much as the largest: the cuts even them out.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.special import erfc

from jaxgeo.acoustics.wavenumber.basis import Basis, Staircases, basis_for, phase_along, samples_for
from jaxgeo.acoustics.wavenumber.contour import Nodes
from jaxgeo.compute.arithmetic.stacked import as_real

_OVERLAP = 64  # nodes in which one block fades into the next
_MOST_SAMPLES, _MOST_NODES = 200, 4096  # in a block
_MOST_ENTRIES = 2**25  # in the matrices of all blocks
_PLAIN = 128  # nodes in a block, where all are solved
_REGISTER = 4  # the doubles in one

Price = Callable[[int, int], float]
"""The time of a block with so many nodes and samples. It has no basis if they are as many."""


class Cut(NamedTuple):
    frequency: int
    first: int  # node
    stop: int


class Limits(NamedTuple):
    """Of one block."""

    nodes: int
    span: float  # the change of phase along it


class Blocks(NamedTuple):
    """The nodes of all paths. A short block repeats its last, and gives that no weight."""

    frequency: Int[np.ndarray, " block"]
    step: Float[np.ndarray, " block"]
    k: Complex[np.ndarray, "block node"]
    dk: Complex[np.ndarray, "block node"]
    edge: Float[np.ndarray, "block node"]


def plain_blocks(paths: list[Nodes]) -> Blocks:
    """For solving at every node."""
    starts = [(n, first) for n, path in enumerate(paths) for first in range(0, len(path.k), _PLAIN)]
    return _blocks(paths, [Cut(n, a, min(a + _PLAIN, len(paths[n].k))) for n, a in starts], 0)


def sampled_blocks(
    paths: list[Nodes], members: list[Staircases], aperture: float, tolerance: float, price: Price
) -> tuple[Blocks, Basis] | None:
    """The cheapest, if they cost less than solving every node.

    A block that has no basis keeps its upper half, and the path beneath that is cut afresh.
    """
    plain = sum(len(path.k) for path in paths) / _PLAIN * price(_PLAIN, _PLAIN)
    phases = [phase_along(each, path.k) for each, path in zip(members, paths, strict=True)]
    if (cheapest := _cheapest(phases, price)) is None:
        return None
    each, limits = cheapest
    waiting = _all_cuts(phases, limits)
    cuts: list[Cut] = []
    bases = []
    while waiting and each * (len(cuts) + len(waiting)) < plain:
        n, first, stop = cut = waiting.pop()
        k, weights = paths[n].k[first:stop], np.abs(_weights(paths[n], cut, _OVERLAP))
        if (basis := basis_for(members[n], k, weights, aperture, tolerance)) is not None:
            cuts.append(cut)
            bases.append(basis)
        elif stop - first < 2 * _OVERLAP:
            return None
        else:
            middle = (first + stop - _OVERLAP) // 2
            waiting = [other for other in waiting if other.frequency < n]
            waiting += [*_cuts(n, phases[n][: middle + _OVERLAP], limits), Cut(n, middle, stop)]
    if waiting:
        return None
    blocks = _blocks(paths, cuts[::-1], _OVERLAP)
    return blocks, _stacked(bases[::-1], blocks.k.shape[1])


def _cheapest(
    phases: list[Float[np.ndarray, " node"]], price: Price
) -> tuple[float, Limits] | None:
    """The time of one block, and the limits with which all of them take least."""
    longest, widest = max(map(len, phases)), max(phase[-1] for phase in phases)
    least, best = np.inf, None
    for nodes in np.unique(
        np.geomspace(3 * _OVERLAP, np.clip(longest, 3 * _OVERLAP, _MOST_NODES), 12)
    ):
        for span in np.geomspace(min(widest, 30), min(widest, np.pi * _MOST_SAMPLES) + 1, 24):
            cuts = _all_cuts(phases, limits := Limits(round(nodes), span))
            size = max(stop - first for _, first, stop in cuts)
            samples = samples_for(
                max(phases[n][stop - 1] - phases[n][first] for n, first, stop in cuts)
            )
            fits = (
                samples < min(size, _MOST_SAMPLES) and len(cuts) * size * samples <= _MOST_ENTRIES
            )
            if fits and len(cuts) * (each := price(size, samples)) < least:
                least, best = len(cuts) * each, (each, limits)
    return best


def _all_cuts(phases: list[Float[np.ndarray, " node"]], limits: Limits) -> list[Cut]:
    return [cut for n, phase in enumerate(phases) for cut in _cuts(n, phase, limits)]


def _cuts(frequency: int, phase: Float[np.ndarray, " node"], limits: Limits) -> list[Cut]:
    """From the top of the path down, since that leaves the short block where the phase is slow."""
    cuts: list[Cut] = []
    stop = len(phase)
    while True:
        first = max(int(np.searchsorted(phase, phase[stop - 1] - limits.span)), stop - limits.nodes)
        first = max(min(first, stop - 2 * _OVERLAP), 0)
        cuts.insert(0, Cut(frequency, first, stop))
        if not first:
            return cuts
        stop = first + _OVERLAP


def _weights(path: Nodes, cut: Cut, overlap: int) -> Complex[np.ndarray, " node"]:
    """Blocks that are each right only to a tolerance must fade into one another.

    A kink between them would send its error to every range, magnified by the path's offset.
    """

    def faded_in(first: int) -> Float[np.ndarray, " node"]:
        share = (np.arange(cut.first, cut.stop) - first + 0.5) / overlap
        return np.where(share < 0, 0, np.where(share > 1, 1, erfc(3 - 6 * share) / 2))

    own = faded_in(cut.first) if overlap and cut.first else 1
    next_ = faded_in(cut.stop - overlap) if overlap and cut.stop < len(path.k) else 0
    return path.dk[cut.first : cut.stop] * (own - next_)


def _blocks(paths: list[Nodes], cuts: list[Cut], overlap: int) -> Blocks:
    size = _whole_registers(max(stop - first for _, first, stop in cuts))

    def block(cut: Cut) -> tuple:
        path, part, more = paths[cut.frequency], slice(*cut[1:]), (0, size - cut.stop + cut.first)
        k, dk = np.pad(path.k[part], more, "edge"), np.pad(_weights(path, cut, overlap), more)
        return cut.frequency, path.step, k, dk, np.pad(path.edge[part], more)

    return Blocks(*map(np.array, zip(*map(block, cuts), strict=True)))


def _stacked(bases: list[Basis], nodes: int) -> Basis:
    """Those with fewer samples repeat their last, and give it no weight."""
    count = _whole_registers(max(len(basis.samples) for basis in bases))

    def padded(basis: Basis) -> Basis:
        more, growth = count - len(basis.samples), basis.growth
        at = np.pad(np.arange(len(basis.samples)), (0, more), "edge")
        matrix, checks = (np.pad(a, ((0, more), (0, 0))) for a in (basis.matrix, basis.checks))
        matrix = np.pad(matrix, ((0, 0), (0, nodes - matrix.shape[1])), "edge")
        growth = growth._replace(smooth=growth.smooth[:, at], offset=growth.offset[at])
        return Basis(basis.samples[at], matrix, as_real(checks), growth)

    return jax.tree.map(lambda *each: np.stack(each), *map(padded, bases))


def _whole_registers(count: int) -> int:
    return count + -count % _REGISTER
