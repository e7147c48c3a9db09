"""The depth problem at a block's samples: solutions from both ends, and their values at depths.

A solution is the column (p, p′/ρ). Two start from each end, as (1, 0) and (0, 1), unless a wall at
the top allows only one. What a half-space or a solid allows is no entire function of k², and is
left to the nodes.
"""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.acoustics.depth.shooting import STEP
from jaxgeo.compute.arithmetic import stacked

_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])[..., None, None]  # of a matrix's entries, upward


class Matrix(NamedTuple):
    """Complex entries × exp(level), at each sample. The level is 0 where nothing can overflow."""

    entries: Float[Any, "... row column 2 sample"]
    level: Float[Array, "... sample"] | None = None

    def __matmul__(self, other: "Matrix") -> "Matrix":
        levels = [each.level for each in (self, other) if each.level is not None]
        level = sum(jnp.broadcast_arrays(*levels)) if levels else None
        return Matrix(stacked.matmul(self.entries, other.entries), level)

    def map(self, function: Any) -> "Matrix":
        """Apply something that touches only the leading axes."""
        return jax.tree.map(function, self)


class Steps(NamedTuple):
    """The first row of the matrix from a node to each depth, for a shot down and a shot up."""

    node: Int[Array, "#source #phone"]
    down: Matrix
    up: Matrix

    def down_from(self, table: Matrix) -> Matrix:
        """The pressure, as [source, phone, 1, column]."""
        return self.down @ rows_at(table, self.node)

    def up_from(self, table: Matrix) -> Matrix:
        return self.up @ rows_at(table, self.node)


class Upward(NamedTuple):
    """The solutions from the bottom, at the top of each segment that a source or a phone reaches.

    In the known water they are a table that no parameter moves, times what arrives from beneath.
    """

    known: Matrix | None  # [1, segment]
    arriving: Matrix
    beneath: Matrix | None

    def mixed(self, weights: Matrix) -> Matrix:
        """The table of their sum, with weights for each source."""
        parts = [self.known and self.known @ (self.arriving @ weights)]
        return joined(*parts, self.beneath and self.beneath @ weights, axis=1)

    def at(self, node: Int[Array, "#source #phone"]) -> Matrix:
        if self.known is None:
            return rows_at(cast(Matrix, self.beneath), node)
        count = self.known.entries.shape[1]
        known = rows_at(self.known, jnp.minimum(node, count - 1)) @ self.arriving
        if self.beneath is None:
            return known
        return choose(node < count, known, rows_at(self.beneath, jnp.maximum(node - count, 0)))


def starts(wall: str | None, samples: int, rescales: bool) -> Matrix:
    """The columns of the identity that a wall allows, or both."""
    columns = np.eye(2)[:, {"rigid": [0], "free": [1], None: [0, 1]}[wall]]
    entries = stacked.stack(columns[..., None] * np.ones(samples))
    return Matrix(entries, np.zeros(samples) if rescales else None)


def shoot(
    first: Matrix, matrices: Float[Array, "segment 2 2 2 point"], lagrange: Array, upward: bool
) -> tuple[Matrix, Matrix | None]:
    """A shot, at its end and at the top of each segment.

    Each shot takes the matrices to the samples for itself, since they would not stay in the cache.
    """

    def cross(shot: Matrix, at_points: Array) -> tuple[Matrix, Matrix]:
        matrix = Matrix(stacked.transformed(at_points, lagrange))
        crossed = _rescaled((inverted(matrix) if upward else matrix) @ shot)
        return crossed, crossed if upward else shot

    if not len(matrices):
        return first, None
    last, table = lax.scan(cross, first, matrices, reverse=upward)
    return last, table.map(lambda a: a[None])


def inverted(matrix: Matrix) -> Matrix:
    """Of one whose determinant is 1."""
    turned = matrix.entries[..., ::-1, ::-1, :, :].swapaxes(-4, -3)
    return matrix._replace(entries=stacked.scaled(turned, _SIGNS))


def _rescaled(shot: Matrix) -> Matrix:
    """By a power of two, and so without rounding. All its columns share one level."""
    if shot.level is None:
        return shot
    large = stacked.power(shot.entries[0, -1])[0] > STEP**2
    entries = stacked.scaled(shot.entries, jnp.where(large, 1 / STEP, 1.0))
    return Matrix(entries, shot.level + large * np.log(STEP))


def rows_at(table: Matrix, node: Int[Array, "#source #phone"]) -> Matrix:
    """From a table as [#source, segment]."""

    def rows(values: Array) -> Array:
        places = node.reshape(node.shape + (1,) * (values.ndim - 2))
        return jnp.take_along_axis(values, places, 1, mode="promise_in_bounds")

    return table.map(rows)


def choose(condition: Bool[Array, "#source #phone"], a: Matrix, b: Matrix) -> Matrix:
    def either(a: Array, b: Array) -> Array:
        return jnp.where(condition.reshape(condition.shape + (1,) * (a.ndim - 2)), a, b)

    return jax.tree.map(either, a, b)


def joined(*tables: Matrix | None, axis: int) -> Matrix:
    present = [table for table in tables if table is not None]
    return jax.tree.map(lambda *each: jnp.concatenate(each, axis), *present)
