"""Exhaustive enumeration (Gerstoft and Mecklenbräuker 1998), without storing the cells."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import logsumexp, softmax

from jaxgeo.analysis.regions import highest_density_intervals
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.priors import Prior
from jaxgeo.compute import memory
from jaxgeo.errors import InputError
from jaxgeo.inference.methods.grid.sweep import check_cost, sweep
from jaxgeo.inference.methods.grid.tiles import Axis, Sums, Tiling
from jaxgeo.sampling.agreement import disagreement, evidence_gap
from jaxgeo.sampling.estimate import LEVELS, Estimate, Statistics
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.target import are_independent

_CELLS = 1e6  # of a grid whose priors name no points
_MOST_ZOOMS = 5


def grid(
    run: Run[Model],
    points: int | Sequence[int] | None = None,
    zoom: bool = False,
    allow_long: bool = False,
) -> Estimate:
    """With `zoom`, a posterior that is narrower than a cell is gridded again, closer in."""
    model, counts = run.target, grid_points(run.target, points)
    check_cost(model, counts, allow_long)
    boxes = [prior.bounds for prior in model.priors]
    for level in range(_MOST_ZOOMS + 1):
        axes = [_axis(*each) for each in zip(model.priors, boxes, counts, strict=True)]
        tiling, sums = memory.retrying(partial(sweep, run, axes, f"grid-{level}", allow_long))
        masses, misfits = (
            [
                a[tuple(slice(counts[n]) for n in s)]
                for a, s in zip(kept, tiling.subsets, strict=True)
            ]
            for kept in sums[:2]
        )
        if not np.isfinite(sums.heights[0]):
            raise InputError("--points: no cell of this grid has any probability. Use more points.")
        fine = _statistics(tiling, axes, masses)
        narrow = fine.sd < 0.5 * np.array(
            [
                np.interp(m, a.nodes, np.gradient(a.nodes))
                for m, a in zip(fine.mean, axes, strict=True)
            ]
        )
        closer = [_closer(axis, mass) for axis, mass in zip(axes, masses, strict=False)]
        if not (zoom and narrow.any()) or closer == boxes:
            break
        boxes = closer
    evidence = float(logsumexp(masses[0]))
    fault = _fault(model, axes, sums, fine, evidence, narrow, zoom)
    if fault:
        run.warn("unconverged", f"The grid has not converged: {fault}")
    values = np.column_stack(
        [axis.nodes[np.minimum(sums.cells[:, n], counts[n] - 1)] for n, axis in enumerate(axes)]
    )
    arrays = {f"nodes_{n}": axis.nodes for n, axis in enumerate(axes)}
    for subset, mass, misfit in zip(tiling.subsets, masses, misfits, strict=True):
        label = "_".join(map(str, subset))
        arrays |= {f"marginal_{label}": np.exp(mass - evidence), f"least_misfit_{label}": misfit}
    regions = {
        name: highest_density_intervals(axes[n].nodes, arrays[f"marginal_{n}"])
        for n, name in enumerate(model.names)
    }
    return Estimate(
        draws=values[None, 1:],
        best=values[0],
        statistics=fine,
        converged=not fault,
        evidences={"grid": (evidence, None)},
        details={
            "points": counts,
            "axes": tiling.roles,
            "zooms": level,
            "highest_density": regions,
        },
        arrays=arrays,
    )


def check_grid(
    model: Model,
    points: int | Sequence[int] | None = None,
    allow_long: bool = False,
    **others: bool,
) -> None:
    """Refuse what can be refused before the error model is settled, which may take a search."""
    if not are_independent(model.priors):
        raise InputError(
            "method: a grid cannot take a regression of speed on density. Use auto, or leave the "
            "regression out."
        )
    if np.ndim(points) and any(
        dataset.case.errors.treatment == "sampled" for dataset in model.datasets
    ):
        points = np.ravel(points)[: len(model.names)]  # the variances' axes are not there yet
    check_cost(model, grid_points(model, points), allow_long)


def grid_points(model: Model, points: int | Sequence[int] | None) -> tuple[int, ...]:
    size = len(model.names)
    if points is None:
        return tuple(
            prior.points or int(np.clip(_CELLS ** (1 / size) + 1e-9, 3, 201))
            for prior in model.priors
        )
    counts = np.atleast_1d(points)
    if (
        counts.shape not in ((1,), (size,))
        or counts.dtype.kind not in "iu"
        or not 2 <= counts.min() <= counts.max() <= 1e6
    ):
        raise InputError(
            "--points: give one whole number from 2 to 1,000,000, or one for each of "
            f"{', '.join(model.names)}."
        )
    return tuple(np.broadcast_to(counts, size).tolist())


def _axis(prior: Prior, box: tuple[float, float], count: int) -> Axis:
    """Even nodes, in ln for a log-uniform prior, whose weights add up to the box's prior."""
    nodes = (np.geomspace if prior.log else np.linspace)(*box, count)
    density = np.zeros(count) if prior.log else np.clip(prior.log_density(nodes), -1e300, 700)
    share = 1.0 if box == prior.bounds else np.ptp(prior.share(np.array(box)))
    return Axis(nodes, density - logsumexp(density) + np.log(share))


def _statistics(tiling: Tiling | None, axes: list[Axis], masses: list[np.ndarray]) -> Statistics:
    weights = [softmax(mass) for mass in masses]
    each = [Statistics.of(axis.nodes[:, None], w) for axis, w in zip(axes, weights, strict=False)]
    mean = np.concatenate([s.mean for s in each])
    covariance = np.diag([s.covariance.item() for s in each])
    for (i, j), w in zip(
        tiling.subsets[len(axes) :] if tiling else [], weights[len(axes) :], strict=True
    ):
        covariance[i, j] = covariance[j, i] = (
            (axes[i].nodes - mean[i]) @ w @ (axes[j].nodes - mean[j])
        )
    return Statistics(
        mean, covariance, np.hstack([s.quantiles for s in each]).reshape(len(LEVELS), -1)
    )


def _closer(axis: Axis, mass: np.ndarray) -> tuple[float, float]:
    held = np.flatnonzero(mass > mass.max() - 20)
    return float(axis.nodes[max(held[0] - 2, 0)]), float(
        axis.nodes[min(held[-1] + 2, len(mass) - 1)]
    )


def _fault(
    model: Model,
    axes: list[Axis],
    sums: Sums,
    fine: Statistics,
    evidence: float,
    narrow: np.ndarray,
    zoomed: bool,
) -> str | None:
    if narrow.any():
        names = ", ".join(np.array(model.names)[narrow])
        cure = "Give more --points." if zoomed else "Repeat it with --zoom to close in on the peak."
        return (
            f"the posterior is narrower than a cell in {names}, so its width and ln Z mean "
            f"little. {cure}"
        )
    for n, (name, axis) in enumerate(zip(model.names, axes, strict=True)):
        ends = axis.nodes[[0, -1]]
        if (np.abs(ends - fine.mean[n]) < 3 * fine.sd[n])[ends != model.priors[n].bounds].any():
            return (
                f"the zoomed grid cuts off the posterior of {name}. Give more --points, or use "
                "--method auto."
            )
    coarse = [
        np.maximum(mass[: len(axis.nodes)], -1e300)
        for mass, axis in zip(sums.coarse, axes, strict=True)
    ]
    rough = logsumexp(coarse[0]) + sum(
        logsumexp(a.log_weights) - logsumexp(a.log_weights[::2]) for a in axes
    )
    gap = disagreement(model.names, fine, _statistics(None, axes, coarse)) or evidence_gap(
        evidence, rough, 0.3
    )
    return gap and f"with every second node it differs in {gap}. Give more --points."
