"""Whole runs: time and memory from the command line, and what each method gives for its time."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, apart, found, load, once, path_of, process


def _command(name, *flags, cache=None):
    with tempfile.TemporaryDirectory() as folder:
        out, seconds, memory = process(
            ["-m", "jaxgeo", "invert", path_of(name), "--json", *flags], 2, cache, folder
        )
    return seconds, memory, json.loads(out)


def commands():
    for name, method, flags in (
        ("workshop97", "auto", []),
        ("elba", "auto", ["--solver", "modes"]),
        ("sdc", "grid", ["--solver", "modes"]),
        ("sspmisa", "grid", ["--solver", "modes"]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "cached") * len(found(name)):
                seconds, memory, _ = _command(name, "--method", method, *flags, cache=cache)
                yield f"invert, {method}, {state}", name, seconds, "s"
                yield f"invert, {method}, {state}: peak memory", name, memory, "GB"


def exact_grid():
    name, times = found("sspmisa", "workshop93")[0], []
    for solver in "exact", "modes":
        with tempfile.TemporaryDirectory() as cache:
            flags = "--method", "grid", "--solver", solver
            times.append([_command(name, *flags, cache=cache)[0] for _ in range(2)][1])
        yield f"invert, grid on {solver}, cached", name, times[-1], "s"
    yield "a grid on the exact field over one on trapped modes", name, times[0] / times[1], "×"


def _defaults(*names):
    for name in found(*names):
        with tempfile.TemporaryDirectory() as cache:
            seconds, memory, summary = _command(name, cache=cache)
        what = "invert" if summary["converged"] else "invert, NOT converged"
        yield f"{what}, cold", name, seconds, "s"
        yield f"{what}: peak memory", name, memory, "GB"
        yield f"{what}: models", name, summary["evaluations"], ""


def defaults():
    yield from _defaults(
        "elba", "ping1_three_layers", "elba_two_layers", "asiaexcsdm135", "gunshot"
    )


def long_defaults():
    yield from _defaults("ys3", "sbcex17", "sbcex17_snapshots", "ship_apollo")


def _many_parameters(ping):
    """A ping with up to eight layers or, with none, the seabed of thirty parameters."""
    import jaxgeo
    from tests.track import with_unknown_count
    from tests.validation.sampler.many_layers import thirty_parameters

    cases = DATA / "cases"
    result = jaxgeo.invert(with_unknown_count(cases, ping) if ping else thirty_parameters(cases))
    return result.seconds, result.converged


def long_layers():
    for ping in (1, 20, 50, 75, 100, 130, None) * len(found("elba_two_layers")):
        seconds, converged = apart(_many_parameters, ping, cores=2)
        name = f"ping {ping}, up to eight layers" if ping else "thirty parameters"
        yield "invert" if converged else "invert, NOT converged", name, seconds, "s"


def long_grids():
    name = found("sspmisa", "workshop93")[0]
    for points in 100, 178:
        seconds, memory, _ = _command(
            name, "--method", "grid", "--points", points, "--solver", "modes"
        )
        yield f"grid of {points**4:.0e} cells", name, seconds, "s"
        yield f"grid of {points**4:.0e} cells: peak memory", name, memory, "GB"


def _compile(name):
    import jax

    problem = load(name)
    both = jax.jit(jax.value_and_grad(problem.misfit))
    return once(lambda: problem.misfits(problem.baseline[None])), once(
        lambda: jax.block_until_ready(both(problem.baseline))
    )


def compiling():
    name = found("ys3", "workshop97")[0]
    with tempfile.TemporaryDirectory() as cache:
        for state in "cold", "cached":
            batch, gradient = apart(_compile, name, cores=2, cache=cache)
            yield f"compiling the batch, {state}", name, batch, "s"
            yield f"compiling value and gradient, {state}", name, gradient, "s"


def _grid(name):
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.inference.methods.grid.method import grid
    from jaxgeo.sampling.run import Run

    run = Run(model_of(load(name)), np.random.default_rng(0))
    return [once(lambda: grid(run)) for _ in range(2)], run.tally.evaluations / 2


def grids():
    for name in found("sdc", "workshop97")[0], found("sspmisa", "workshop93")[0]:
        with tempfile.TemporaryDirectory() as cache:
            (cold, warm), cells = apart(_grid, name, cores=2, cache=cache)
        yield "the grid alone, cold", name, cold, "s"
        yield "the grid alone, warm", name, warm, "s"
        yield "cells a second", name, cells / warm, ""


def _methods():
    import jaxgeo

    problem, rows = load("workshop97"), []
    for method in "auto", "search", "smc", "nuts", "hmc", "gibbs", "ga", "montecarlo", "laplace":
        jaxgeo.invert(problem, method, effort=0.1, checks=False)
        result = jaxgeo.invert(problem, method, checks=False)
        size = result.details.get("effective_draws")
        rows.append((method, result.seconds, result.misfit, size))
    return rows


def methods():
    rows = apart(_methods, cores=2)
    best = min(row[2] for row in rows)
    for method, seconds, misfit, size in rows:
        yield (
            f"{method}: time to a fit {misfit / best - 1:.1%} above the best",
            "workshop97",
            seconds,
            "s",
        )
        if size:
            yield f"{method}: effective draws a second", "workshop97", size / seconds, ""


def recording():
    import soundfile

    block = np.random.default_rng(0).integers(-3000, 3000, (20_000, 32), np.int16)
    with tempfile.TemporaryDirectory() as folder:
        with soundfile.SoundFile(f"{folder}/a.wav", "w", 20_000, 32) as file:
            for _ in range(1600):
                file.write(block)
        _, seconds, memory = process(
            ["-m", "jaxgeo", "csdm", "a.wav", "--frequencies", "100,200"], 2, folder=folder
        )
    yield "csdm of a 2 GB recording", "", seconds, "s"
    yield "csdm of a 2 GB recording: peak memory", "", memory, "GB"


def cast():
    """`show` on a cast at the limits, with 22 columns, beside a short one."""
    case = """
frequencies = [50]
water = { depth = 100, speed = "a.csv" }
halfspace = { speed = 1700, density = 1.7 }
source = { range = 1000, depth = { between = [10, 30] } }
array = { depths = [30, 60] }
"""
    for rows in 1000, 1_000_000:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.toml").write_text(case)
            with Path(folder, "a.csv").open("w") as file:
                file.write("depth,speed" + ",other" * 20 + "\n")
                for z in np.linspace(0, 100, rows):
                    file.write(f"{z:.5f},{1500 - z / 10:.3f}{',1234.567' * 20}\n")
            words = ["-m", "jaxgeo", "show", "case.toml", "--json"]
            _, seconds, memory = process(words, 2, folder=folder)
        yield f"show, with a cast of {rows:,} rows", "", seconds, "s"
        yield f"show, with a cast of {rows:,} rows: peak memory", "", memory, "GB"
