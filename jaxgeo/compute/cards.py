"""Which NVIDIA cards each process of a cluster takes.

JAX gives a process the card whose number is its rank on the node. That card does not exist if the
launcher shows each process only its own, and the others are left idle if there are fewer processes
than cards. A card's number also differs from one process to the next. So the processes tell each
other the unique identifiers of the cards that they see, and all work out the same shares.
"""

import ctypes
import json
import os

import jax

from jaxgeo.compute.startup import has_cuda_plugin
from jaxgeo.errors import InputError

_UUID_BYTES = 16


def visible() -> dict[str, int]:
    """The cards that JAX could use in this process, from each one's identifier to its number."""
    platforms = set((jax.config.jax_platforms or "cuda").split(","))
    if not has_cuda_plugin() or not platforms & {"cuda", "gpu"}:
        return {}
    # The driver is asked, because JAX cannot list its devices without also taking them.
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return {}
    count, card, uuid = ctypes.c_int(), ctypes.c_int(), ctypes.create_string_buffer(_UUID_BYTES)
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.pointer(count)):
        return {}
    chosen, found = os.environ.get("JAX_LOCAL_DEVICE_IDS"), {}
    for number in map(int, chosen.split(",")) if chosen else range(count.value):
        failed = driver.cuDeviceGet(ctypes.pointer(card), number)
        if not (failed or driver.cuDeviceGetUuid_v2(uuid, card)):
            found[uuid.raw.hex()] = number
    return found


def shares(seen: list[list[str]]) -> list[list[str]]:
    """The cards of each process, given those that each sees.

    All get the same number, which JAX's exchanges need, and no card serves two processes, which
    NVIDIA's library for those exchanges refuses.
    """
    if not any(seen):
        return seen
    for each in range(min(map(len, seen)), 0, -1):
        given, taken = [list[str]() for _ in seen], set[str]()
        for rank in sorted(range(len(seen)), key=lambda rank: len(seen[rank])):
            given[rank] = [card for card in seen[rank] if card not in taken][:each]
            taken.update(given[rank])
        if len(taken) == each * len(seen):
            return given
    raise InputError(
        f"the {len(seen)} processes cannot each have a GPU of their own: together they see "
        f"{len(set().union(*seen))}. Start no more processes on a machine than it has GPUs, or set "
        "JAX_PLATFORMS=cpu to use its cores."
    )


def take_share(patience: float) -> None:
    """Keep JAX to this process's cards, once it has joined the others and before it computes."""
    from jax._src.distributed import global_state as joined  # JAX has no public name for it

    own = visible()
    joined.client.key_value_set(f"jaxgeo/cards/{joined.process_id}", json.dumps(list(own)))
    seen = [
        joined.client.blocking_key_value_get(f"jaxgeo/cards/{rank}", int(1000 * patience))
        for rank in range(joined.num_processes)
    ]
    if share := shares(list(map(json.loads, seen)))[joined.process_id]:
        jax.config.update("jax_cuda_visible_devices", ",".join(str(own[card]) for card in share))
