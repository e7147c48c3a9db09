"""What JAX must be told before it starts. This module does not import it."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_OURS = "JAXGEO_CPU_DEVICES"  # marks a device count that a parent jaxgeo chose, and not the user


def cores() -> int:
    """The cores that this process may use, allowing for affinity and a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count or 1, -(-int(quota) // int(period)))
    return count or 1


def configure() -> None:
    """Ask for float64, a CPU device for each core, and a cache of compiled code on disk."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "jaxgeo"
    settings: dict[str, object] = {"enable_x64": True}
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ and _writable(cache):
        settings["compilation_cache_dir"] = str(cache)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        settings["persistent_cache_min_compile_time_secs"] = 0.1
    if os.environ.pop(_OURS, None) == os.environ.get("JAX_NUM_CPU_DEVICES", ""):
        del os.environ["JAX_NUM_CPU_DEVICES"]
    forced = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not forced and "JAX_NUM_CPU_DEVICES" not in os.environ:
        settings["num_cpu_devices"] = cores()
    jax = sys.modules.get("jax")
    for name, value in settings.items():
        if jax is None:
            os.environ[f"JAX_{name.upper()}"] = str(value)
        elif name == "enable_x64" or getattr(jax.config, f"jax_{name}") in (None, -1, 1.0):
            with suppress(RuntimeError):  # devices that JAX has already made stay as they are
                jax.config.update(f"jax_{name}", value)
    if jax is None and "num_cpu_devices" in settings:
        os.environ[_OURS] = str(settings["num_cpu_devices"])


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)
