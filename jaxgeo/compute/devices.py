"""The devices and processes that share a run."""

import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxgeo.compute import memory
from jaxgeo.compute.startup import cores, has_cuda_plugin

T = TypeVar("T")

AXIS = "device"


def writes() -> bool:
    """Whether this is the one process that writes."""
    return jax.process_index() == 0


def agree(value: T) -> T:
    """The first process's value, for a choice that rests on a clock or a file."""
    if jax.process_count() == 1:
        return value
    return jax.tree.map(np.asarray, multihost_utils.broadcast_one_to_all(value))


def share(content: bytes) -> bytes:
    """The first process's bytes."""
    size = int(agree(len(content)))
    return agree(np.frombuffer(content.ljust(size)[:size], np.uint8)).tobytes() if size else b""


def mesh() -> Mesh:
    """Every device of every process, along one axis."""
    return Mesh(np.array(jax.devices()), (AXIS,))


def spread(tree: T, split: bool = True) -> T:
    """Put arrays on the devices: split along their first axis, or whole on each."""
    sharding = NamedSharding(mesh(), PartitionSpec(AXIS) if split else PartitionSpec())

    def put(leaf: Any) -> jax.Array:
        leaf = np.asarray(leaf)
        return jax.make_array_from_callback(leaf.shape, sharding, lambda index: leaf[index])

    return jax.tree.map(put, tree)


def scatter(pieces: list[jax.Array]) -> jax.Array:
    """One array from a piece for each device, without waiting for them."""
    sharding, own = _split()
    shape = len(pieces) * len(pieces[0]), *pieces[0].shape[1:]
    moved = [jax.device_put(pieces[n], device) if k else pieces[n] for k, (n, device) in own]
    return jax.make_array_from_single_device_arrays(shape, sharding, moved)


def home(array: jax.Array) -> list[jax.Array]:
    """The inverse of `scatter`: pieces on this process's first device."""
    if jax.process_count() > 1:
        return [_whole()(array).addressable_data(0)]
    first = jax.local_devices()[0]
    pieces = map(array.addressable_data, range(jax.device_count()))
    return [jax.device_put(piece, first) if n else piece for n, piece in enumerate(pieces)]


@cache
def _split() -> tuple[NamedSharding, list[tuple[int, tuple[int, Any]]]]:
    own = [(jax.devices().index(device), device) for device in jax.local_devices()]
    return NamedSharding(mesh(), PartitionSpec(AXIS)), list(enumerate(own))


@cache
def _whole() -> Any:
    return jax.jit(lambda a: a, out_shardings=NamedSharding(mesh(), PartitionSpec()))


def gather(tree: T) -> T:
    """Bring arrays from the devices of every process to this one's memory."""
    if jax.process_count() > 1:
        return multihost_utils.process_allgather(tree, tiled=True)
    return fetch(tree)


def fetch(tree: T) -> T:
    """Wait for arrays of this process, and bring them to its memory."""
    return jax.device_get(tree)


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def accelerated() -> bool:
    """Whether work comes in large batches, and asking for a result is dear."""
    return not on_cpu()


def working_memory() -> int:
    """The bytes that one batch should fill: a core's share of the cache, or a quarter of a GPU."""
    if not accelerated():
        return 2**22
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 2**32)
    return memory.reduced(limit // 4)


def describe() -> dict[str, Any]:
    """What will be used and, where a GPU is present but will not be, why."""
    devices, notes = jax.devices(), []
    if on_cpu() and (shutil.which("nvidia-smi") or Path("/dev/nvidia0").exists()):
        notes.append(f"An NVIDIA GPU seems to be present, but {_why_unused()}")
    if on_cpu() and jax.local_device_count() < cores():
        notes.append(
            f"Only {jax.local_device_count()} of {cores()} cores are devices. Import jaxgeo before "
            "JAX first computes, and leave JAX_NUM_CPU_DEVICES and XLA_FLAGS unset."
        )
    if not on_cpu():
        notes.append(
            "On a GPU a seed may not repeat its draws, above all with nuts and hmc, whose "
            "gradients are summed in no fixed order. The posterior is the same."
        )
    return {
        "platform": jax.default_backend(),
        "kind": devices[0].device_kind,
        "devices": len(devices),
        "processes": jax.process_count(),
        "notes": notes,
    }


def _why_unused() -> str:
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return "JAX_PLATFORMS is cpu. Unset it."
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return "CUDA_VISIBLE_DEVICES hides it. Unset it."
    if not has_cuda_plugin():
        return "JAX's CUDA plugin is not installed. Install jaxgeo[cuda13] or jaxgeo[cuda12]."
    return (
        "JAX could not start CUDA. Check the driver with nvidia-smi: CUDA 13 needs version 580 or "
        "later, and CUDA 12 needs 525."
    )
