"""Run through the tiles of a grid on every device, with checkpoints and an estimate of the time."""

import time
from collections.abc import Callable, Iterator
from functools import partial, reduce
from math import prod

import jax
import numpy as np

from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.model import Model
from jaxgeo.compute import devices
from jaxgeo.compute.batch import Batched, Folded
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import InputError
from jaxgeo.inference.methods.grid.tiles import Axis, Sums, Tiling, cell_by_cell, roles
from jaxgeo.sampling.run import Run

DAY = 86_400.0
MAX_MARGINAL = 30_000_000  # entries in all the 2-D marginals
_CELLS_AT_ONCE = 2**15  # on each device, where they go cell by cell
_MOST_OVERSIZE = 16  # of a checkpoint's tiles, which a resumed run keeps, over those that fit best


def check_cost(model: Model, points: tuple[int, ...], allow_long: bool) -> None:
    """Refuse, before compiling, a grid that even a fast device could not finish in a day."""
    solved = prod(
        n for n, role in zip(points, roles(model.forward), strict=True) if role == "environment"
    )
    seconds = min(solved * 3e-6 + prod(points) * 2e-8, 1e300) if prod(points) < 1e300 else 1e300
    if not allow_long or prod(points) > 2**62:
        _check_time(
            points, seconds / jax.device_count() / (1 if devices.on_cpu() else 1000), "at least"
        )
    if (entries := (sum(points) ** 2 - sum(n * n for n in points)) // 2) > MAX_MARGINAL:
        raise InputError(
            f"--points: the 2-D marginals would have {entries:,} entries, over the limit of "
            f"{MAX_MARGINAL:,}. Use fewer points."
        )


def sweep(run: Run[Model], axes: list[Axis], name: str, allow_long: bool) -> tuple[Tiling, Sums]:
    """The sums over all cells. The checkpoint keeps them under `name`."""
    model, points = run.target, tuple(len(axis.nodes) for axis in axes)
    saved, ends = run.checkpoint.load(name), [axis.nodes[[0, -1]] for axis in axes]
    tiling = Tiling(model.forward, points)
    earlier, done = tiling.empty(), 0
    if saved and np.allclose(saved["ends"], ends, 1e-12):
        if saved["tile"].prod() > _MOST_OVERSIZE * prod(tiling.shape):
            raise InputError(
                f"{run.checkpoint.folder}: it was made on a far larger device. Resume it there."
            )
        tiling, done = (
            Tiling(model.forward, points, tuple(saved["tile"].tolist())),
            int(saved["done"]),
        )
        leaves, structure = jax.tree.flatten(earlier)
        earlier = structure.unflatten([saved[str(n)] for n in range(len(leaves))])
    add, most = _adder(run, tiling, tiling.padded(axes))
    states = Folded.begin(tiling.empty())

    def total() -> Sums:
        gathered = devices.gather(states)
        each = (jax.tree.map(lambda a, n=n: a[n], gathered) for n in range(jax.device_count()))
        return reduce(Sums.merged, each, earlier)

    run.progress("Compiling the grid", 0.0)
    states, stride = add(states, 0, 0), jax.device_count()  # so that tiles can be timed
    run.progress("Grid", done / tiling.total)
    while done < tiling.total:
        start, last = time.perf_counter(), min(done + stride, tiling.total)
        states = add(states, done, last)
        each, due = devices.agree(
            ((time.perf_counter() - start) / (last - done), run.checkpoint.due())
        )
        if not allow_long and each * (last - done) > 0.25:
            _check_time(points, float(each) * (tiling.total - last), "about")
        share = int(np.clip(0.5 / each / jax.device_count(), 1, min(4 * stride, most)))
        done, stride = last, jax.device_count() * share
        run.progress("Grid", done / tiling.total)
        if due and run.checkpoint.folder:
            record = {"done": done, "tile": tiling.shape, "ends": ends}
            record |= {str(n): leaf for n, leaf in enumerate(jax.tree.leaves(total()))}
            run.checkpoint.save(name, {key: np.asarray(value) for key, value in record.items()})
    sums = total()
    run.tally.evaluations += prod(points)
    run.tally.failures += int(sums.failures)
    return tiling, sums


def _adder(
    run: Run[Model], tiling: Tiling, axes: list[Axis]
) -> tuple[Callable[[Sums, int, int], Sums], int]:
    """A function that adds a range of tiles to the sums, and the most it takes for each device."""
    model = run.target
    fold = _fold(model.forward, tiling.points, tiling.shape)
    shared = devices.spread((model.shared, axes, run.random.integers(2**31)), split=False)
    if not cell_by_cell(model):
        return partial(fold, shared), tiling.total
    most = max(_CELLS_AT_ONCE // prod(tiling.shape), 1)

    def add(states: Sums, first: int, last: int) -> Sums:
        solved = tiling.solve(model, axes, first, last, most * jax.device_count())
        return fold((devices.spread(solved, split=False), *shared[1:]), states, first, last)

    return add, most


@built_once
def _fold(forward: Forward, points: tuple[int, ...], shape: tuple[int, ...]) -> Folded:
    return Folded(Tiling(forward, points, shape).add)


def cube(
    model: Model, nodes: list[np.ndarray]
) -> Iterator[tuple[tuple[slice, ...], np.ndarray, np.ndarray]]:
    """Every cell's misfit and ln L, a tile at a time, with the tile's box."""
    tiling = Tiling(model.forward, tuple(map(len, nodes)))
    shared = model.shared, tiling.padded([Axis(values, 0 * values) for values in nodes]), 0
    runner = Batched(
        lambda shared, index: tiling.evaluate(shared, index)[:2], 1, 16 * prod(tiling.shape), most=1
    )
    for first in range(0, tiling.total, step := 8 * jax.device_count()):
        indices = np.arange(first, min(first + step, tiling.total))
        for index, misfits, log_likelihoods in zip(indices, *runner(shared, indices), strict=True):
            spans = zip(tiling.corner(int(index)), tiling.shape, tiling.points, strict=True)
            box = tuple(slice(start, min(start + size, end)) for start, size, end in spans)
            inside = tuple(slice(side.stop - side.start) for side in box)
            yield box, misfits[inside], log_likelihoods[inside]


def _check_time(points: tuple[int, ...], seconds: float, how: str) -> None:
    if seconds > DAY:
        raise InputError(
            f"--points: a grid of {float(min(prod(points), 10**300)):.3g} cells would take {how} "
            f"{seconds / DAY:.3g} days. "
            "Use fewer --points or --method auto, or give --allow-long to run it anyway."
        )
