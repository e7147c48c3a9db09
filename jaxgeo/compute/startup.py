"""What JAX is told as it starts. This module neither imports it nor changes the environment."""

import os
import sys
from contextlib import suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

CACHE_BYTES = 1_000_000_000


class Launcher(NamedTuple):
    """The variables in which it tells a process of its place, in all and on this machine."""

    size: str
    rank: str
    local_size: str

    def read(self, what: str) -> int:
        value = os.environ.get(getattr(self, what), "")
        return int(value) if value.isdigit() else 0


SLURM = Launcher("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "")
_OPEN_MPI = Launcher(*(f"OMPI_COMM_WORLD_{name.upper()}" for name in Launcher._fields))
_MPICH = Launcher("PMI_SIZE", "PMI_RANK", "MPI_LOCALNRANKS")


def launcher() -> Launcher | None:
    """What started this process among others. An mpirun inside a SLURM job comes first."""
    own = (_OPEN_MPI, _MPICH) if _MPICH.read("local_size") else (_OPEN_MPI, SLURM, _MPICH)
    return next((each for each in own if each.read("size") > 1), None)


def cores() -> int:
    """The cores that this process may use, allowing for affinity, other ranks and a quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if count and count == os.cpu_count() and (started := launcher()):  # which bound it to none
        count //= started.read("local_size") or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count or 1, -(-int(quota) // int(period)))
    return count or 1


def has_cuda_plugin() -> bool:
    return any(find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))


def configure() -> None:
    """Set JAX up now if it is loaded, and otherwise as soon as anyone imports it."""
    if "jax" in sys.modules:
        _configure(sys.modules["jax"].config)
    else:
        sys.meta_path.insert(0, _AfterJaxLoads())


class _AfterJaxLoads(MetaPathFinder):
    """Importing JAX takes a second, which `jaxgeo --help` should not have to wait for."""

    searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "jax" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self.searching = False
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_configure(module: Any) -> None:
                load(module)
                if module.__name__ == name and self in sys.meta_path:
                    sys.meta_path.remove(self)
                    _configure(module.config)

            spec.loader.exec_module = load_and_configure
        return spec


def _configure(config: Any) -> None:
    """Ask for float64, a cache, a CPU device for each core and a GPU's memory only as needed.

    Whatever the user has chosen stays.
    """
    if "JAX_ENABLE_X64" not in os.environ:
        config.update("jax_enable_x64", True)
    if config.jax_compilation_cache_dir is None and (cache := _cache()):
        config.update("jax_compilation_cache_dir", str(cache))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ and (
        config.jax_persistent_cache_min_compile_time_secs == 1
    ):
        config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    forced = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if config.jax_num_cpu_devices == -1 and not forced:
        with suppress(RuntimeError):  # devices that JAX has already made stay as they are
            config.update("jax_num_cpu_devices", cores())
    chosen = "XLA_PYTHON_CLIENT_PREALLOCATE" in os.environ or config.jax_pjrt_client_create_options
    if not chosen and has_cuda_plugin():  # JAX would reserve three quarters of every card
        config.update("jax_pjrt_client_create_options", {"preallocate": False})


def _cache() -> Path | None:
    """The folder for compiled code, pruned, if it can be written."""
    from platformdirs import user_cache_path

    with suppress(OSError, RuntimeError):
        folder = user_cache_path("jaxgeo", appauthor=False, ensure_exists=True)
        if os.access(folder, os.W_OK):
            prune(folder, CACHE_BYTES)
            return folder
    return None


def prune(folder: Path, limit: int) -> None:
    """Delete the least recently used entries of a cache, until the rest fit in `limit` bytes.

    JAX can do this itself, but only under a file lock, for which a cluster's processes would
    queue, and it fails on any entry that was written without a limit or by a run that was killed.
    """
    entries = []
    for path in folder.glob("*-cache"):
        with suppress(OSError):  # another process may be pruning too
            facts = path.stat()
            entries.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        if (limit := limit - size) < 0:
            with suppress(OSError):
                path.unlink()
