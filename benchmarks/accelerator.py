"""A GPU's work, counted on the CPU, and the host's share of a CPU's work."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import jax
import numpy as np

import jaxgeo
from benchmarks.harness import apart, found, load
from jaxgeo.compute import batch, devices, resident

WORKING_MEMORY = 10 * 2**30  # of a 40 GB card
_CPU_BATCH = 16  # rows that the CPU solves at once, in place of a GPU's thousands


@dataclass
class Program:
    """A sampler's function or a solver's `Batched`, as it was called with one set of shapes."""

    source: Any
    arguments: Any
    calls: int = 0


@dataclass
class Work:
    counts: Counter = field(default_factory=Counter)
    programs: dict[Any, Program] = field(default_factory=dict)

    def called(self, source, arguments):
        key = id(source), *map(np.shape, jax.tree.leaves(arguments))
        self.programs.setdefault(key, Program(source, arguments)).calls += 1

    def moved(self, where, tree):
        on_host = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, np.ndarray)]
        self.counts[f"MB to the {where}"] += sum(leaf.nbytes for leaf in on_host) / 1e6
        return tree


def work_of_a_run(name, **options):
    """The default run with the batches, particles and queues of a 40 GB card, and its result."""
    work = Work()
    fetch, spread, compiled = devices.fetch, devices.spread, resident.compiled
    arrange, block = batch.Batched._arrange, jax.block_until_ready

    def fetching(tree):
        work.counts["waits"] += 1
        return work.moved("host", fetch(tree))

    def blocking(tree):
        work.counts["waits"] += 1
        return block(tree)

    def spreading(tree, split=True):
        return spread(work.moved("device", tree), split)

    def compiling(function, **settings):
        run = compiled(function, **settings)

        def counting(*arguments):
            work.counts["samplers' programs"] += 1
            work.called(function, arguments)
            return run(*work.moved("device", arguments))

        return counting

    def arranging(self, one_kernel):
        """Each batch is a GPU's, but the CPU's loop solves it, and leaves out its padding."""
        with patch.multiple(self, _loops=True, _size=min(self._size, _CPU_BATCH)):
            arrange(self, one_kernel)
        run = self.run

        def counting(shared, rows, counts):
            needed, computed = int(np.sum(counts)), len(rows)
            work.counts.update({"rows needed": needed, "rows computed": computed})
            work.counts[f"batches of {computed}"] += 1
            work.called(self, (shared, rows, counts))
            return run(shared, rows, counts)

        self.run = counting

    card = {"accelerated": lambda: True, "working_memory": lambda: WORKING_MEMORY}
    with (
        patch.multiple(devices, fetch=fetching, spread=spreading, **card),
        patch.object(resident, "compiled", compiling),
        patch.object(batch.Batched, "_arrange", arranging),
        patch.object(jax, "block_until_ready", blocking),
    ):
        problem = load(name, None)
        result = jaxgeo.invert(problem, checks=False, **options)
    resident.program.cache_clear()
    return work, result


def _counted(name):
    work, result = work_of_a_run(name)
    return work.counts, result.log_evidence, result.converged


def gpu_path():
    name = found("elba", "workshop97")[0]
    counts, evidence, converged = apart(_counted, name, cores=1)
    for what, count in counts.items():
        yield f"on a GPU's path: {what}", name, count, ""
    yield f"on a GPU's path: ln Z{'' if converged else ', NOT converged'}", name, evidence, ""


def _host_share(name, solver):
    """The processor time of the thread that drives a compiled run, over the run's time."""
    problem = load(name, solver)
    for _ in range(2):
        start, own = time.perf_counter(), time.thread_time()
        jaxgeo.invert(problem, checks=False)
    return 100 * (time.thread_time() - own) / (time.perf_counter() - start)


def host():
    name = found("elba", "workshop97")[0]
    for solver in None, "modes":
        share = apart(_host_share, name, solver, cores=2)
        yield f"the host's share of the sampling, {solver or 'exact'}", name, share, "%"
