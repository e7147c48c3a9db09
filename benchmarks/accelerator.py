"""A GPU's work, counted on the CPU, and the host's share of a CPU's work."""

import time
from collections import Counter

import jax
import numpy as np

from benchmarks.harness import apart, found, load


def _bytes(tree):
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree) if isinstance(leaf, np.ndarray))


def _counted(name):
    """The default run with the batches, particles and queues of a 40 GB card."""
    import jaxgeo
    from jaxgeo.compute import batch, devices, resident

    counts, calls = Counter(), []
    devices.accelerated, devices.working_memory = lambda: True, lambda: 10 * 2**30
    fetch, spread, compiled = devices.fetch, devices.spread, resident.compiled
    arrange = batch.Batched._arrange

    def fetching(tree):
        tree = fetch(tree)
        counts.update({"blocking calls": 1, "MB to the host": _bytes(tree) / 1e6})
        return tree

    def spreading(tree, split=True):
        counts["MB to the device"] += _bytes(tree) / 1e6
        return spread(tree, split)

    def compiling(function, **options):
        run = compiled(function, **options)

        def counting(*arguments):
            counts.update({"samplers' programs": 1, "MB to the device": _bytes(arguments) / 1e6})
            return run(*arguments)

        return counting

    def arranging(self, one_kernel):
        arrange(self, one_kernel)
        run = self.run
        self.run = lambda *given: calls.append((len(given[1]), given[2])) or run(*given)

    devices.fetch, devices.spread, resident.compiled = fetching, spreading, compiling
    batch.Batched._arrange = arranging
    result = jaxgeo.invert(load(name, None), checks=False)
    for computed, needed in calls:
        counts.update({"rows needed": int(needed.sum()), "rows computed": computed})
        counts[f"batches of {computed}"] += 1
    counts["rows computed over rows needed"] = counts["rows computed"] / counts["rows needed"]
    return counts, result.log_evidence, result.converged


def gpu_path():
    name = found("elba", "workshop97")[0]
    counts, evidence, converged = apart(_counted, name, cores=1)
    for what, count in counts.items():
        yield f"on a GPU's path: {what}", name, count, ""
    yield f"on a GPU's path: ln Z{'' if converged else ', NOT converged'}", name, evidence, ""


def _host_share(name, solver):
    """The processor time of the thread that drives a compiled run, over the run's time."""
    import jaxgeo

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
