"""Compile for an A100 what a GPU would run, and count its kernels and loops. No GPU is used.

Arguments choose among the programs by the start of their names. `run` stands for all those of a
default inversion, which is made on the CPU to learn how often each is called.
"""

import re
import sys
from collections import Counter
from functools import cache, partial

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from benchmarks.accelerator import WORKING_MEMORY, work_of_a_run
from benchmarks.harness import found, load
from jaxgeo.acoustics.solvers import Solver
from jaxgeo.compute import devices
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.fusion import compiled
from tests.acoustics.hard_seas import graded_solid, limestone, slope
from tests.kernels import batch_program, hot_functions

A100 = """
gpu_device_info {
  cuda_compute_capability { major: 8 minor: 0 }
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  device_memory_size: 42949672960  memory_bandwidth: 1555000000000  l2_cache_size: 41943040
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
platform_name: "CUDA"
dnn_version_info { major: 9 minor: 8 }
device_description_str: "A100"
"""
ROWS = 8192
CASE = found("elba", "workshop97")[0]
SOLVERS = {
    "wavenumber": partial(load, CASE, "wavenumber"),
    "wavenumber over solids": lambda: limestone(layers=(graded_solid(),)),
    "modes": partial(load, CASE, "modes"),
    "complex-modes": partial(load, CASE, "complex-modes"),
    "complex-modes over a solid": partial(limestone, Solver("complex-modes")),
    "parabolic": partial(load, CASE, "parabolic"),
    "adiabatic, trapped": slope,
    "adiabatic": partial(slope, Solver("adiabatic")),
}
ON_THE_EXACT_FIELD = "gradient", "grid step", "NUTS step"
# Instructions that only name or regroup arrays. Every other one launches a kernel or a copy.
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}


def counts_in(text):
    """Of a compiled program. `kernels` has each once, and `launches` has every pass of a loop.

    A loop of unknown length counts as one pass, and a branch as if every arm were taken.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    @cache
    def within(name):
        total = Counter()
        for line in bodies[name].splitlines():
            if not (operation := re.search(r" = .*? ([a-z-]+)\(", line)):
                continue
            if operation[1] in ("while", "call", "conditional"):
                trips = re.search(r'known_trip_count":\{"n":"(\d+)"', line)
                total["loops"] += operation[1] == "while"
                total["waits"] += operation[1] != "call" and not trips
                called = re.sub(r"condition=%[\w.-]+", "", line)
                for inner in filter(bodies.__contains__, re.findall(r"%[\w.-]+", called)):
                    total.update(each := within(inner))
                    total["launches"] += each["launches"] * (int(trips[1]) - 1 if trips else 0)
            elif operation[1] not in FREE and not operation[1].endswith("-done"):
                total.update(kernels=1, launches=1)
        return total

    return within(re.search(r"^ENTRY (%\S+)", text, re.M)[1])


def report(name, function, arguments):
    whole = NamedSharding(devices.mesh(), PartitionSpec())

    def described(leaf):
        return jax.ShapeDtypeStruct(np.shape(leaf), np.asarray(leaf).dtype, sharding=whole)

    program = compiled(function).lower(*jax.tree.map(described, arguments)).compile()
    memory, text = program.memory_analysis(), program.as_text()
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    counts = counts_in(text)
    print(
        f"{name:44} {size / 2**20:8.1f} {counts['kernels']:8} {counts['launches']:9} "
        f"{counts['loops']:6} {counts['waits']:6} {text.count(' scatter('):9}",
        flush=True,
    )
    assert not (counts["waits"] and name.startswith("wavenumber"))
    assert "callback" not in text
    return counts


def report_run(work):
    total = Counter()
    for each in work.programs.values():
        if isinstance(each.source, Batched):
            each.source._arrange(False)  # afresh, for the A100
            name = f"wavenumber, {len(each.arguments[1])} rows"
            function = each.source.run.__wrapped__
        else:
            name, function = each.source.func.__name__.strip("_"), each.source
        counts = report(f"{name}, {each.calls} calls", function, each.arguments)
        total.update({what: count * each.calls for what, count in counts.items()})
    print(
        f"The run calls programs that hold {total['kernels']:,} kernels, makes "
        f"{total['launches']:,} launches, and waits inside them at {total['waits']:,} places"
    )


def use_an_a100():
    """Make the choices that jaxgeo makes on a 40 GB card."""
    topology = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    devices.on_cpu, devices.working_memory = lambda: False, lambda: WORKING_MEMORY
    devices.mesh = lambda: Mesh(np.array(topology.devices), (devices.AXIS,))
    jax.clear_caches()


def main(words):
    def chosen(name):
        return not words or name.startswith(tuple(words))

    if chosen("run"):
        work, result = work_of_a_run(CASE)
        print(f"A GPU's run of {CASE}, on the CPU: {result.converged=}, {result.log_evidence=:.2f}")
        print(", ".join(f"{what}: {count:,.0f}" for what, count in work.counts.items()))
    problems = {name: make() for name, make in SOLVERS.items() if chosen(name)}
    exact = load(CASE, "wavenumber")  # data are simulated on the CPU, so all are loaded first
    use_an_a100()
    print(f"{'For an A100':44}       MB  kernels  launches  loops  waits  scatters")
    if chosen("run"):
        report_run(work)
    for name, problem in problems.items():
        function, arguments = batch_program(problem, ROWS)
        report(f"{name}, {len(arguments[1])} rows", function, arguments)
    for name in filter(chosen, ON_THE_EXACT_FIELD):
        report(name, *hot_functions(exact, ROWS)[name])


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 1)  # as there is one card
    main(sys.argv[1:])
