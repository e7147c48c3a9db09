"""The levels of a passing ship, whose spectrum S, aspect A and noise N are fitted to each model.

    level = 10 log₁₀( S(f) A(t) |p(f, t)|² + N(f) )

Gauss and Newton's steps find A and N/S in turn. Their number is fixed, so the fit is a smooth
function of the model. What is linear in decibels is then fitted exactly: S, and a drift in time of
the whole level. All of it works on a grid of frequencies, depths and times, in nepers of power.
"""

from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER
from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace
from jaxgeo.data.tables import Table
from jaxgeo.ocean.quantities import pytree, setting

_ROWS_A_KNOT = 16  # the fewest data for each value of the aspect, so that it cannot mimic fringes
_MOST_KNOTS = 128
_STEPS = 6
_FIRST_NOISE = np.log(0.3)  # over the signal's geometric mean, from where a step reaches any other
_LONGEST = 2.0  # step, in nepers, over which the level is still nearly linear in it
_DAMPING = 1e-3  # of the weight of the data, for a term that has next to no effect on them

Grid = Float[Any, "f depth time"]


@pytree
class Ship:
    """A table's levels on a grid. A cell with no row has no weight."""

    per_neper: float = setting(1.0)  # the table's decibels, which are negative for a loss
    level_axes: tuple[int, ...] = setting(())  # along which one unknown level serves
    has_noise: bool = setting(True)
    data: Grid
    weights: Grid
    rows: Int[Any, "f depth time"] | None  # one in each cell, unless they fill the grid in order
    cells: Int[Any, " row"] | None
    knots: Float[Any, "time knot"] | None  # the share of each in the aspect at each time
    drift: Float[Any, "knot knot"] | None  # the inverse of their normal matrix, levels fitted

    def fitted(self, predicted: Float[Any, " row"]) -> Float[Any, " row"]:
        """The levels that a prediction gives, with the ship's own terms fitted to the data."""
        on_grid = predicted.reshape(self.data.shape) if self.rows is None else predicted[self.rows]
        levels = on_grid / self.per_neper
        levels = self._with_noise(levels) if self.has_noise else levels
        residuals = self._centred(self.data - levels)
        residuals = self._centred(residuals - self._drift(residuals))
        fitted = (self.data - residuals).ravel() * self.per_neper
        return fitted if self.cells is None else fitted[self.cells]

    def _with_noise(self, levels: Grid) -> Grid:
        xp, weights = namespace(levels), self.weights
        keep = (lambda a: a) if xp is np else stored(xp.asarray)
        usual = self._mean(levels, (1, 2))
        power = keep(xp.exp(levels - usual))

        def heard(aspect: Any, noise: Any) -> tuple[Grid, Grid]:
            """The level, and the share of the power that is the ship's."""
            signal = power * keep(xp.exp(aspect))
            total = signal + keep(xp.exp(noise))
            return keep(xp.log(total)) + usual, keep(signal / total)

        def step(_: Any, terms: tuple[Any, Any]) -> tuple[Any, Any]:
            aspect, noise = terms
            level, share = heard(aspect, noise)
            residuals, slope = self._centred(self.data - level), self._centred(1 - share)
            change = self._mean(slope * residuals, (1, 2))
            change = _limited(change / (self._mean(slope**2, (1, 2)) + _DAMPING))
            if self.knots is None:
                return aspect, noise + change
            pull = (weights * share * (residuals - change * slope)).sum((0, 1)) @ self.knots
            stiffness = (weights * (share**2 + _DAMPING)).sum((0, 1)) @ self.knots
            return aspect + self.knots @ _limited(pull / stiffness), noise + change

        aspect = xp.zeros(levels.shape[2]) + self._drift(self._centred(self.data - levels))
        terms = aspect, xp.full_like(usual, _FIRST_NOISE)
        if xp is np:
            for n in range(_STEPS):
                terms = step(n, terms)
        else:
            terms = lax.fori_loop(0, _STEPS, step, terms)
        return heard(*terms)[0]

    def _mean(self, values: Grid, axes: tuple[int, ...]) -> Any:
        total = self.weights.sum(axes, keepdims=True)
        return (self.weights * values).sum(axes, keepdims=True) / total

    def _centred(self, values: Grid) -> Grid:
        """Less what the unknown levels take up."""
        return values - self._mean(values, self.level_axes) if self.level_axes else values

    def _drift(self, residuals: Grid) -> Float[Any, " #time"]:
        if self.knots is None:
            return np.zeros(1)
        return self.knots @ (self.drift @ ((self.weights * residuals).sum((0, 1)) @ self.knots))

    @property
    def unknowns(self) -> int:
        """How many numbers it fits besides the levels."""
        knots = 0 if self.knots is None else self.knots.shape[1] - bool(self.level_axes)
        return knots + self.has_noise * (knots + len(self.data))


def _limited(step: Any) -> Any:
    return _LONGEST * namespace(step).tanh(step / _LONGEST)


def ship_of(
    table: Table,
    values: Float[np.ndarray, " row"],
    weights: Float[np.ndarray, " row"],
    level_axes: tuple[int, ...],
    aspect: bool,
    noise: bool,
) -> Ship:
    """Rows that share a cell count as their weighted mean, which leaves the fit as it is."""
    columns, per_neper = table.columns(), DB_PER_NEPER / 2 * (-1 if table.quantity == "loss" else 1)
    placing = table.frequency, columns.get("depth", 0 * values), columns[table.placing[-1]]
    axes, indices = zip(*(np.unique(each, return_inverse=True) for each in placing), strict=True)
    shape = tuple(map(len, axes))
    cells, size = np.ravel_multi_index(indices, shape), int(np.prod(shape))
    total, sums = (np.bincount(cells, weights**2 * a, size).reshape(shape) for a in (1, values))
    # An empty cell takes any row of its own frequency, so that its level is of the right size.
    rows = np.repeat(np.unique(indices[0], return_index=True)[1], size // shape[0])
    rows[cells] = np.arange(len(cells))
    in_order = np.array_equal(cells, np.arange(size))
    knots = _knots(axes[2], len(values)) if aspect else None
    return Ship(
        per_neper=per_neper,
        level_axes=level_axes,
        has_noise=noise,
        data=sums / np.where(total > 0, total, 1) / per_neper,
        weights=total,
        rows=None if in_order else rows.reshape(shape),
        cells=None if in_order else cells,
        knots=knots,
        drift=None if knots is None else _inverse_normal(knots, total.sum(1), level_axes),
    )


def _knots(times: Float[np.ndarray, " time"], rows: int) -> Float[np.ndarray, "time knot"] | None:
    """Straight lines between evenly spread times, or between all of them where the data allow."""
    if (count := min(len(times), rows // _ROWS_A_KNOT, _MOST_KNOTS)) < 2:
        return None
    at = times[np.linspace(0, len(times) - 1, count).round().astype(int)]
    return np.column_stack([np.interp(times, at, own) for own in np.eye(count)])


def _inverse_normal(
    knots: np.ndarray, weights: Float[np.ndarray, "f time"], level_axes: tuple[int, ...]
) -> Float[np.ndarray, "knot knot"]:
    normal = knots.T * weights.sum(0) @ knots
    if level_axes:
        groups = weights.sum(0, keepdims=True) if 0 in level_axes else weights
        normal -= (groups @ knots).T / groups.sum(1) @ (groups @ knots)
    return np.linalg.pinv(normal, 1e-10, hermitian=True)
