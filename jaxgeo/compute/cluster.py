"""How the processes of one run find each other, and how they part."""

import os
import shutil
import socket
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import jax

from jaxgeo.compute import cards
from jaxgeo.compute.atomic import staged
from jaxgeo.compute.startup import SLURM, Launcher, launcher
from jaxgeo.errors import InputError

PATIENCE = 300.0
"""The seconds that a process waits for the others to start."""
_LOST = "gloo", "nccl", "coordination service", "connection closed", "connection reset"


def join(coordinator: str | None, processes: int | None, rank: int | None, place: Path) -> bool:
    """Join the other processes that the flags name or that SLURM or MPI started, if any.

    MPI tells each process its number and not the first one's address, so they meet in the folder
    `place`, which all must see.
    """
    started = launcher()
    if started and started is not SLURM and processes is None and rank is None:
        processes, rank = started.read("size"), started.read("rank")
        coordinator = coordinator or _meet(place, started)
    elif started and coordinator and processes is None and rank is None:
        processes, rank = started.read("size"), started.read("rank")
    given = [value is not None for value in (coordinator, processes, rank)]
    if any(given) and not all(given):
        raise InputError("--coordinator, --processes and --process-id go together. Give all three.")
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    if coordinator is not None and processes is not None and rank is not None:
        if not 0 <= rank < processes:
            raise InputError(f"--process-id: give a number from 0 to {processes - 1}.")
        if not coordinator.rpartition(":")[2].isdigit():
            raise InputError(f"--coordinator: '{coordinator}' has no port. Write HOST:PORT.")
        # Detection is off because it can query cloud metadata services.
        local = coordinator if coordinator.startswith(("127.", "localhost:")) else None
        jax.distributed.initialize(
            coordinator,
            processes,
            rank,
            cluster_detection_method="deactivate",
            coordinator_bind_address=local,
        )
    elif started:
        jax.distributed.initialize(cluster_detection_method="slurm")
    if jax.distributed.is_initialized():
        cards.take_share(PATIENCE)
    return jax.distributed.is_initialized()


def lost_another(error: Exception) -> bool:
    """Whether an error means that another process has gone."""
    return jax.distributed.is_initialized() and any(word in str(error).lower() for word in _LOST)


def leave(code: int) -> NoReturn:
    """Exit. In a cluster an orderly exit would wait minutes for processes that will never come."""
    if jax.distributed.is_initialized():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def _meet(place: Path, started: Launcher) -> str:
    """The first process's address. Each other asks under a new name, so nothing stale misleads."""
    size, rank = started.read("size"), started.read("rank")
    if rank:
        answer = place / f"answer-{uuid.uuid4().hex}"
        _write(place / f"question-{rank}", answer.name)
        _wait(answer.exists, place)
        address = answer.read_text()
        answer.unlink()
        return address
    host = "127.0.0.1" if started.read("local_size") == size else socket.gethostname()
    with socket.socket() as free:
        free.bind((host, 0))
        address = f"{host}:{free.getsockname()[1]}"
    answered: dict[Path, int] = {}

    def all_have_heard() -> bool:
        for other in range(1, size):
            with suppress(OSError):
                name = Path((place / f"question-{other}").read_text()).name
                if name.startswith("answer-") and place / name not in answered:
                    _write(place / name, address)
                    answered[place / name] = other
        return len({other for path, other in answered.items() if not path.exists()}) == size - 1

    _wait(all_have_heard, place)
    shutil.rmtree(place, ignore_errors=True)
    return address


def _write(path: Path, text: str) -> None:
    with staged(path, replace=True) as temporary:
        temporary.write_text(text)


def _wait(done: Callable[[], bool], place: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while not done():
        if time.monotonic() > deadline:
            raise InputError(
                f"{place}: the other processes did not come here. Run in a folder that all can "
                "see, or give --coordinator HOST:PORT."
            )
        time.sleep(0.05)
        with suppress(OSError):
            os.listdir(place)  # which makes a network file system look again
