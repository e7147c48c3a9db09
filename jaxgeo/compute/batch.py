"""The one batch runner: a function over many rows, or a fold over many tiles, on every device."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import PartitionSpec
from jaxtyping import Array, Bool, Int

from jaxgeo.compute import devices, memory
from jaxgeo.compute.fusion import as_one_kernel, compiled, makes_one_kernel, untested_release
from jaxgeo.compute.precision import in_float64
from jaxgeo.compute.resident import program

_ROOM = 16384  # the rows that an accelerator takes in one call
_SMALL, _MOST_SMALL = 1024, 4  # rows in its small batch, and how many of those a large one is worth
_QUEUED = 2, 8  # calls in flight on a CPU, and on an accelerator


def _on_devices(local: Callable[..., Any], **options: Any) -> Any:
    """Compile `local(shared, own, count)` to run on each device with its part of the last two."""
    own = PartitionSpec(devices.AXIS)
    specs = {"in_specs": (PartitionSpec(), own, own), "out_specs": own, "check_vma": False}
    return compiled(jax.shard_map(local, mesh=devices.mesh(), **specs), **options)


def batch_size(row_bytes: int, most: int = 0) -> int:
    """The rows to vectorise over, if each works in `row_bytes`."""
    most = memory.reduced(most or _ROOM) if devices.accelerated() else most or 64
    return 2 ** int(np.log2(np.clip(devices.working_memory() // row_bytes, 1, most)))


class Partition(NamedTuple):
    """How one call's rows are dealt. Each device takes up to `room`, in batches of this `size`."""

    size: int
    room: int
    devices: int

    def slots(self) -> Int[np.ndarray, "device room"]:
        """Whole batches are dealt in turn, so that the devices get equal shares."""
        slots = np.arange(self.devices * self.room).reshape(-1, self.devices, self.size)
        return slots.swapaxes(0, 1).reshape(self.devices, self.room)


class Batched:
    """`function(shared, row)` over any number of rows, with a single compilation.

    A CPU loops over vectorised batches that fit its cache, given the `row_bytes` that one row works
    in. The length of that loop is an argument, so the count of rows fixes no shape. An accelerator
    would wait for the host at every pass of such a loop. So it takes one batch in a call, which is
    either large or small, and compiles once for each. Both shrink if its memory runs out.
    With `one_kernel`, a CPU takes the rows singly instead, through `fusion.as_one_kernel`.
    """

    def __init__(
        self,
        function: Callable[[Any, Any], Any],
        row_bytes: int,
        output_bytes: int,
        most: int = 0,
        one_kernel: bool = False,
    ) -> None:
        self._function, self._output_bytes = function, output_bytes
        self._fitting = partial(batch_size, row_bytes, most)
        self._size, self._loops = self._fitting(), not devices.accelerated()
        self._fitted: set[Partition] = set()  # those that an accelerator has had the memory for
        self._shared: tuple[Any, Any] = None, None
        self._proven, self._lock = set[Any](), threading.Lock()
        self._arrange(one_kernel and makes_one_kernel())

    @in_float64
    def __call__(self, shared: Any, rows: Any, keep: Callable[[Any], Any] = lambda a: a) -> Any:
        """The results for every row. Only what `keep` picks from them leaves the devices."""
        return self._within_memory(partial(self._fetched, shared, rows, keep))

    @in_float64
    def queue(
        self, shared: Any, rows: Array, wanted: Bool[Array, " row"], keep: Callable[[Any], Any]
    ) -> Any:
        """The same without waiting, from one device to itself. Rows not `wanted` give NaN."""
        return self._within_memory(partial(self._queued, shared, rows, wanted, keep))

    def partition(self, rows: int) -> Partition:
        """For so many rows in all."""
        count, size = jax.device_count(), 1 if self.one_kernel else self._size
        if not self._loops:
            size = min(size, self._fitting())
            small = min(size, _SMALL)
            size = small if rows <= _MOST_SMALL * small * count else size
            return Partition(size, size, count)
        room = max(2**21 // self._output_bytes, min(2**26 // self._output_bytes, 128))
        return Partition(size, size * max(min(room, 2048) // size, 1), count)

    def _within_memory(self, attempt: Callable[[], Any]) -> Any:
        """A CPU's batches already fit its cache, so smaller ones would free nothing."""
        return attempt() if self._loops else memory.retrying(attempt)

    def _fetched(self, shared: Any, rows: Any, keep: Callable[[Any], Any]) -> Any:
        shared, total = self._ready(shared, rows), len(jax.tree.leaves(rows)[0])
        partition, parts, waiting = self.partition(total), [], []
        capacity = partition.devices * partition.room
        for first in range(0, max(total, 1), capacity):
            chunk = jax.tree.map(lambda a, first=first: a[first : first + capacity], rows)
            waiting.append(self._launch(shared, chunk, keep, partition))
            if len(waiting) > _QUEUED[devices.accelerated()]:  # they work while the host collects
                parts.append(waiting.pop(0)())
        parts += [collect() for collect in waiting]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)

    def _queued(
        self, shared: Any, rows: Array, wanted: Bool[Array, " row"], keep: Callable[[Any], Any]
    ) -> Any:
        shared, partition, results = self._ready(shared, rows), self.partition(len(rows)), []
        for dealt in program(_deal, partition=partition)(rows, wanted):
            kept, structure = jax.tree.flatten(keep(self.run(shared, *map(devices.scatter, dealt))))
            results.append(list(map(devices.home, kept)))
            # On a CPU a long queue would hold up Ctrl-C and the checkpoint. An accelerator may
            # report a lack of memory only when it is waited for, so its first batch of a size is.
            if not devices.accelerated() or partition not in self._fitted:
                jax.block_until_ready(results[-1])
                self._fitted.add(partition)
        collect = program(_collect, partition=partition)
        return structure.unflatten(collect(own, wanted) for own in zip(*results, strict=True))

    def _arrange(self, one_kernel: bool) -> None:
        self.one_kernel, size = one_kernel, 1 if one_kernel else self._size
        batch = jax.jit(_over_rows(self._function, size))
        loop = partial(_loop, batch, size) if self._loops else lambda inputs, _: batch(*inputs)
        whole = partial(as_one_kernel, loop) if one_kernel else loop
        self.run = _on_devices(
            lambda shared, rows, count: whole((shared, rows), count[0]),
            one_kernel=one_kernel,
            large_products=not one_kernel,
            light=not one_kernel,
        )

    def _ready(self, shared: Any, rows: Any) -> Any:
        """What is shared, on the devices, once the arrangement is known to compile."""
        if (known := self._shared)[0] is not shared:
            self._shared = known = shared, devices.spread(shared, split=False)
        with self._lock:
            if self.one_kernel and (form := jax.tree.structure(shared)) not in self._proven:
                none = jax.tree.map(lambda a: np.zeros((0, *a.shape[1:]), a.dtype), rows)
                try:
                    self._launch(known[1], none, lambda a: a, self.partition(0))
                except jax.errors.JaxRuntimeError:  # one kernel cannot hold every operation
                    self._arrange(False)
                self._proven.add(form)
        return known[1]

    def _launch(
        self, shared: Any, rows: Any, keep: Callable[[Any], Any], partition: Partition
    ) -> Callable[[], Any]:
        slots, total = partition.slots(), len(jax.tree.leaves(rows)[0])
        dealt = jax.tree.map(
            lambda a: (
                a[np.minimum(slots.ravel(), total - 1)]
                if total
                else np.zeros((slots.size, *a.shape[1:]), a.dtype)
            ),
            rows,
        )
        counts = (slots < total).sum(1, np.int32)
        results = keep(self.run(shared, *devices.spread((dealt, counts))))
        order = np.argsort(slots.ravel())[:total]
        return lambda: jax.tree.map(lambda a: a[order], devices.gather(results))


def why_no_fast_path() -> str | None:
    """Why a CPU cannot run a loop over models as one kernel, if it cannot. It tries a small one."""
    if reason := untested_release():
        return reason
    runner = Batched(lambda _, row: jnp.sin(row), row_bytes=8, output_bytes=8, one_kernel=True)
    runner((), np.zeros((1, 1)))
    return None if runner.one_kernel else "this jaxlib fails to compile it. Install another."


def _deal(
    rows: Array, wanted: Array, partition: Partition
) -> list[tuple[list[Array], list[Array]]]:
    """For each call, the wanted rows that each device gets, and their counts."""
    ranks, slots = jnp.cumsum(wanted), partition.slots()
    places = jnp.where(wanted, ranks - 1, len(rows))
    order = jnp.zeros(len(rows), int).at[places].set(jnp.arange(len(rows)), mode="drop")
    return [
        (
            [rows[order[jnp.minimum(first + own, ranks[-1] - 1)]] for own in slots],
            [(first + own < ranks[-1]).sum(dtype=np.int32)[None] for own in slots],
        )
        for first in range(0, len(rows), slots.size)
    ]


def _collect(results: tuple[list[Array], ...], wanted: Array, partition: Partition) -> Array:
    order, ranks = jnp.asarray(np.argsort(partition.slots().ravel())), jnp.cumsum(wanted) - 1
    places = ranks - ranks % len(order) + order[ranks % len(order)]
    return jnp.where(wanted, jnp.concatenate(jax.tree.leaves(results))[places].T, np.nan).T


def _over_rows(function: Callable[[Any, Any], Any], size: int) -> Callable[[Any, Any], Any]:
    """`vmap`, which one row is spared: XLA vectorises badly around axes of length one."""

    def alone(shared: Any, rows: Any) -> Any:
        return jax.tree.map(lambda a: a[None], function(shared, _block(rows, 0)))

    return alone if size == 1 else jax.vmap(function, in_axes=(None, 0))


def _block(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda a: a[index], tree)


def _loop(batch: Callable[..., Any], size: int, inputs: tuple[Any, Any], count: Array) -> Any:
    """The results of the first `count` rows, and zeros for the rest."""
    shared, rows = inputs

    def solve(start: Any) -> Any:
        return batch(shared, jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, start, size), rows))

    def step(index: Array, results: Any) -> Any:
        put = partial(lax.dynamic_update_slice_in_dim, start_index=index * size, axis=0)
        return jax.tree.map(put, results, solve(index * size))

    room, shapes = len(jax.tree.leaves(rows)[0]), jax.eval_shape(partial(solve, 0))
    results = jax.tree.map(lambda s: jnp.zeros((room, *s.shape[1:]), s.dtype), shapes)
    return lax.fori_loop(0, lax.div(count + size - 1, np.int32(size)), step, results)


class Folded:
    """`state = step(shared, state, index)` over a range of indices, with a state on each device."""

    def __init__(self, step: Callable[[Any, Any, jax.Array], Any]) -> None:
        def local(shared: Any, state: Any, span: jax.Array) -> Any:
            state = jax.tree.map(lambda a: a[0], state)
            state = lax.fori_loop(span[0, 0], span[0, 1], lambda n, s: step(shared, s, n), state)
            return jax.tree.map(lambda a: a[None], state)

        self.run = _on_devices(local, large_products=True, light=True, donate_argnums=1)

    @staticmethod
    def begin(state: Any) -> Any:
        """A copy of `state` on every device."""
        copies = jax.tree.map(
            lambda a: np.repeat(np.asarray(a)[None], jax.device_count(), 0), state
        )
        return devices.spread(copies)

    def __call__(self, shared: Any, states: Any, first: int, last: int) -> Any:
        """Share out the indices from `first` up to `last`. The states stay on their devices."""
        edges = first + (last - first) * np.arange(jax.device_count() + 1) // jax.device_count()
        spans = devices.spread(np.column_stack([edges[:-1], edges[1:]]))
        return jax.block_until_ready(self.run(shared, states, spans))
