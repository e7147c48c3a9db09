"""Compile the hot functions for an A100, and count their kernels and loops. Nothing is run."""

import re

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from benchmarks.harness import found, load
from jaxgeo.acoustics.solvers import ENGINES, Solver
from jaxgeo.compute import devices
from tests.acoustics.hard_seas import graded_solid, limestone, slope
from tests.kernels import batch_program, hot_functions, sampler_programs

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

topology = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
mesh = Mesh(np.array(topology.devices), (devices.AXIS,))
sharding, name = NamedSharding(mesh, PartitionSpec()), found("elba", "workshop97")[0]


def described(leaf):
    return jax.ShapeDtypeStruct(np.shape(leaf), np.asarray(leaf).dtype, sharding=sharding)


def variants(problem):
    named = {each.name: problem.replace(solver=each.name) for each in ENGINES if each.exact}
    return named | {
        "parabolic": problem.replace(solver="parabolic"),
        "wavenumber over solids": limestone(layers=(graded_solid(),)),
        "complex-modes over a solid": limestone(Solver("complex-modes")),
        "adiabatic, trapped": slope(),
        "adiabatic": slope(Solver("adiabatic")),
    }


def report(kind, function, arguments):
    compiled = jax.jit(function).lower(*jax.tree.map(described, arguments)).compile()
    memory, text = compiled.memory_analysis(), compiled.as_text()
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    kernels = len(re.findall(r" (?:fusion|custom-call)\(", text))
    loops = re.findall(r" while\(.*", text)
    waits = sum("known_trip_count" not in loop for loop in loops) + text.count(" conditional(")
    print(
        f"{kind:40} {size / 2**20:8.1f} MB  {kernels:5} kernels  {len(loops):3} loops  "
        f"{waits:3} of unknown length, or branches",
        flush=True,
    )
    assert not (waits and kind.startswith("wavenumber"))
    assert "callback" not in text


problem = load(name)
others = variants(problem)  # whose data are simulated on the CPU, as it is
samplers = sampler_programs(len(problem.names), ROWS // 2)

# Make the choices that jaxgeo makes on a 40 GB card.
devices.on_cpu, devices.working_memory = lambda: False, lambda: 10 * 2**30
devices.mesh = lambda: mesh
jax.clear_caches()
print(f"{name}, {ROWS} rows or 64 chains, compiled for an A100 and not run")
for kind, hot in samplers.items():
    report(f"{ROWS // 2} particles: {kind}", *hot)
for kind, each in others.items():
    function, arguments = batch_program(each, ROWS)
    report(f"{kind}, {len(arguments[1])} rows", function, arguments)
for kind, hot in hot_functions(problem, ROWS).items():
    report(kind, *hot)
