"""A grid as tiles: boxes of cells, each evaluated at once and added to running sums on its device.

Axes are grouped by what they move, and each group is one level of `vmap`. Whatever does not depend
on a level is computed once for all of it. So a tile solves each environment once, reuses the modes
along attenuation axes, and covers the source's depth and range with a matrix product.
"""

import re
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.model import Model
from jaxgeo.compute import devices
from jaxgeo.sampling.run import DRAWS

ROLES = ("environment", "attenuation", "array", "range", "depth", "variance")


class Axis(NamedTuple):
    """Nodes and ln of their prior weights, padded to whole tiles with weightless copies."""

    nodes: Float[Any, " node"]
    log_weights: Float[Any, " node"]


class Sums(NamedTuple):
    """All that is kept of the cells, by single axes and then by pairs. Masses are logarithms."""

    masses: list[Float[Any, "..."]]
    misfits: list[Float[Any, "..."]]  # the least along the other axes
    coarse: list[Float[Any, " node"]]  # the masses of the cells whose indices are all even
    heights: Float[Any, " 1+draw"]  # of the best cell, then each draw's Gumbel key
    cells: Int[Any, "1+draw axis"]
    failures: Int[Any, ""]

    def merged(self, other: "Sums") -> "Sums":
        higher = other.heights > self.heights
        return Sums(
            masses=list(map(np.logaddexp, self.masses, other.masses)),
            misfits=list(map(np.minimum, self.misfits, other.misfits)),
            coarse=list(map(np.logaddexp, self.coarse, other.coarse)),
            heights=np.where(higher, other.heights, self.heights),
            cells=np.where(higher[:, None], other.cells, self.cells),
            failures=self.failures + other.failures,
        )


class Solved(NamedTuple):
    """Tiles whose cells are evaluated already, from the one numbered `first`."""

    first: Int[Any, ""]
    misfits: Float[Any, "tile ..."]
    log_likelihoods: Float[Any, "tile ..."]


def roles(forward: Forward) -> list[str]:
    """The most that each parameter changes."""
    changing = forward.span.baseline.waveguide.variation is not None

    def role(field: str) -> str:
        field = re.sub(r"^data\d+\.", "", field)
        if changing and field != "source.depth":  # the last modes are those at the phones
            return "environment"
        if field in ("source.range", "source.depth"):
            return field.removeprefix("source.")
        if field.startswith(("source.", "track.", "array.")):
            return "array"
        return (
            "attenuation"
            if ".attenuation" in field and forward.field.engine.trapped
            else "environment"
        )

    found = ["variance"] * len(forward.names)
    for own, index in enumerate(forward.physical):
        moved = map(role, forward.span.parameters.moves(own))
        found[index] = min(moved, key=ROLES.index, default="variance")
    return found


def cell_by_cell(model: Model) -> bool:
    """Whether the batch path is the faster: on a CPU, where no two cells share their modes."""
    return set(roles(model.forward)) == {"environment"} and model.forward.batch.one_kernel


class Tiling:
    """The shape of a tile, which does not depend on the number of devices, and the work on one."""

    def __init__(
        self, forward: Forward, points: tuple[int, ...], shape: tuple[int, ...] = ()
    ) -> None:
        self._forward, self.points, self.roles = forward, points, roles(forward)
        self.order = sorted(range(len(points)), key=lambda n: ROLES.index(self.roles[n]))
        self.shape = shape = shape or self._fitting_shape()
        self.counts = tuple(-(-size // piece) for size, piece in zip(points, shape, strict=True))
        self.total = prod(self.counts)
        self.subsets = [s for size in (1, 2) for s in combinations(range(len(points)), size)]

    def _fitting_shape(self) -> tuple[int, ...]:
        """The largest tile that fits a device's memory, filled from the cheapest axis up."""
        forward, points = self._forward, self.points
        room = (8 if devices.on_cpu() else 1) * devices.working_memory()
        cells = room // (48 * forward.size)
        limits = dict.fromkeys(ROLES, max(2 * room // (8 * forward.size * forward.field.lanes), 1))
        limits |= {
            "depth": cells,
            "variance": cells,
            "environment": max(room // 8 // forward.row_bytes, 1),
        }
        shape = [1] * len(points)
        for n in reversed(self.order):
            alike = [m for m in self.order if limits[self.roles[m]] == limits[self.roles[n]]]
            most = max(
                min(cells // prod(shape), limits[self.roles[n]] // prod(shape[m] for m in alike)), 1
            )
            shape[n] = -(-points[n] // -(-points[n] // most))
        return tuple(shape)

    def padded(self, axes: list[Axis]) -> list[Axis]:
        extra = [
            (0, count * piece - size)
            for count, piece, size in zip(self.counts, self.shape, self.points, strict=True)
        ]
        return [
            Axis(
                np.pad(axis.nodes, pad, "edge"),
                np.pad(axis.log_weights, pad, constant_values=-np.inf),
            )
            for axis, pad in zip(axes, extra, strict=True)
        ]

    def empty(self) -> Sums:
        sizes = [[self.counts[n] * self.shape[n] for n in subset] for subset in self.subsets]
        return Sums(
            masses=[np.full(size, -np.inf) for size in sizes],
            misfits=[np.full(size, np.inf) for size in sizes],
            coarse=[np.full(size, -np.inf) for size in sizes[: len(self.points)]],
            heights=np.full(1 + DRAWS, -np.inf),
            cells=np.zeros((1 + DRAWS, len(self.points)), np.int32),
            failures=np.zeros((), int),
        )

    def corner(self, index: Any) -> list[Any]:
        """The first cell of a tile."""
        return [
            index // prod(self.counts[n + 1 :]) % self.counts[n] * piece
            for n, piece in enumerate(self.shape)
        ]

    def solve(self, model: Model, axes: list[Axis], first: int, last: int, room: int) -> Solved:
        """Evaluate some tiles cell by cell on the batch path, and pad them to `room` tiles."""
        starts, offsets = self.corner(np.arange(first, last)), np.indices(self.shape)
        each = zip(axes, starts, offsets, strict=True)
        xs = np.column_stack([a.nodes[np.add.outer(start, at)].ravel() for a, start, at in each])
        results = model.from_mismatches(xs, model.mismatches(xs))
        return Solved(first, *(np.resize(a, (room, *self.shape)) for a in results))

    def evaluate(self, shared: Any, index: Array) -> tuple[Float[Array, "..."], ...]:
        """The misfit, ln L, and ln of the prior weight, of each cell of a tile."""
        data, axes, _ = shared
        each = zip(axes, self.corner(index), self.shape, strict=True)
        box = [
            Axis(*(lax.dynamic_slice_in_dim(a, start, size) for a in axis))
            for axis, start, size in each
        ]
        prior = sum(jnp.meshgrid(*(axis.log_weights for axis in box), indexing="ij", sparse=True))
        if isinstance(data, Solved):
            return data.misfits[index - data.first], data.log_likelihoods[index - data.first], prior
        x, function = [axis.nodes[0] for axis in box], lambda x: self._forward.evaluate(data, x)
        for role in reversed(ROLES):
            if group := [n for n in self.order if self.roles[n] == role and self.shape[n] > 1]:
                nodes = jnp.meshgrid(*(box[n].nodes for n in group), indexing="ij")
                for n, values in zip(group, nodes, strict=True):
                    x[n] = values.ravel()
                function = jax.vmap(function, ([0 if n in group else None for n in range(len(x))],))
        shape, back = [self.shape[n] for n in self.order], np.argsort(self.order)
        return *(a.reshape(shape).transpose(back) for a in function(x)), prior

    def add(self, shared: Any, sums: Sums, index: Array) -> Sums:
        """Add one tile to the sums."""
        misfit, log_likelihood, prior = lax.optimization_barrier(self.evaluate(shared, index))
        corner, failed = self.corner(index), jnp.isnan(log_likelihood)
        misfit, density = (
            jnp.where(failed, np.inf, misfit),
            jnp.where(failed, -np.inf, log_likelihood + prior),
        )
        peak = jnp.maximum(density.max(), -1e300)
        mass = jnp.exp(density - peak)
        odd = [
            (start + np.arange(size)) % 2 for start, size in zip(corner, self.shape, strict=True)
        ]
        coarse = jnp.where(sum(jnp.meshgrid(*odd, indexing="ij", sparse=True)) == 0, mass, 0)

        def update(totals: list[Array], values: Array, reduce: Any, join: Any) -> list[Array]:
            new = []
            for subset, total in zip(self.subsets, totals, strict=False):
                piece, at = (
                    reduce(values, tuple(n for n in range(values.ndim) if n not in subset)),
                    [corner[n] for n in subset],
                )
                new.append(
                    lax.dynamic_update_slice(
                        total, join(lax.dynamic_slice(total, at, piece.shape), piece), at
                    )
                )
            return new

        def accumulate(total: Array, piece: Array) -> Array:
            return jnp.logaddexp(total, peak + jnp.log(piece))

        # Each draw belongs to the tile whose mass, with Gumbel noise, is greatest.
        noise, marks = jax.random.uniform(
            jax.random.fold_in(jax.random.key(shared[2]), index), (2, DRAWS), minval=1e-300
        )
        running = jnp.cumsum(mass.ravel())
        heights = jnp.append(density.max(), peak + jnp.log(running[-1]) - jnp.log(-jnp.log(noise)))
        chosen = jnp.append(density.argmax(), jnp.searchsorted(running, marks * running[-1]))
        cells = jnp.stack(
            [
                a + start
                for a, start in zip(jnp.unravel_index(chosen, self.shape), corner, strict=True)
            ],
            1,
        )
        return Sums(
            masses=update(sums.masses, mass, jnp.sum, accumulate),
            misfits=update(sums.misfits, misfit, jnp.min, jnp.minimum),
            coarse=update(sums.coarse, coarse, jnp.sum, accumulate),
            heights=jnp.maximum(sums.heights, heights),
            cells=jnp.where((heights > sums.heights)[:, None], cells.astype(np.int32), sums.cells),
            failures=sums.failures + (failed & (prior > -np.inf)).sum(),
        )
