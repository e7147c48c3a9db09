"""Commands about this machine."""

from typing import Any

from typer import Exit

from jaxgeo.cli.console import progress, show, show_json, show_table, warn
from jaxgeo.cli.options import Json


def devices(as_json: Json = False) -> None:
    """Say which devices will be used, why a GPU will not be, and whether a fast path is off."""
    from jaxgeo.compute.batch import why_no_fast_path
    from jaxgeo.compute.devices import describe, on_cpu
    from jaxgeo.compute.fusion import THREADS_OPTION, unknown_options

    found = describe()
    reason, unknown = (why_no_fast_path(), unknown_options()) if on_cpu() else (None, [])
    if reason:
        found["notes"].append(f"The fast path for trapped modes is off: {reason}")
    if THREADS_OPTION in unknown:
        found["notes"].append(
            f"This JAX's compiler has no option {THREADS_OPTION}, so a seed may give other draws "
            "on another number of cores."
        )
    found |= {"fast_path": on_cpu() and not reason, "unknown_options": unknown}
    warn(found["notes"])
    show_json(found) if as_json else show(
        f"{found['devices']} × {found['kind']} on the platform '{found['platform']}'"
    )


def selftest(as_json: Json = False) -> None:
    """Compare the current device with the CPU, in answers and in speed."""
    import jax

    from jaxgeo.cli.selftest import compared

    with progress() as update:
        checks = compared(update)
    passed, platform = all(check["passed"] for check in checks), jax.default_backend()
    if as_json:
        trapped = [check for check in checks if check["name"] == "trapped modes"]
        show_json({"platform": platform, "passed": passed, "results": trapped, "checks": checks})
    else:
        head = [f"{jax.device_count()} {platform} devices", "precision", "error", "limit"]
        show_table([*head, "speed over the CPU", ""], list(map(_row, checks)))
    if platform == "cpu":
        warn(["There is no GPU in use, so this compared the CPU's tuned path with its plain one."])
    raise Exit(0 if passed else 1)


def _row(check: dict[str, Any]) -> list[str]:
    return [
        check["name"],
        check["precision"],
        f"{check['error']:.1e}",
        f"{check['limit']:.1e}",
        f"{check['speedup']:.1f} ×",
        "pass" if check["passed"] else "FAIL",
    ]
