"""The cost of one model: against other codes, with derivatives, and as problems grow."""

import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import apart, found, load, once, per_model, typical
from jaxgeo.bayes.problem import model_of


def _each(names):
    return [per_model(load(name)) for name in names]


def speed():
    names = found("workshop97", "workshop93", "asiaexcsdm135", "sbcex17")
    for name, seconds in zip(names, apart(_each, names, cores=1), strict=True):
        yield "one model, one core", name, 1e6 * seconds, "µs"
    name = found("elba", "workshop97")[0]
    yield (
        "share of the core's peak arithmetic, at least",
        name,
        apart(_share_of_peak, name, cores=1),
        "%",
    )


def cores():
    name = found("elba", "workshop97")[0]
    rounds = [[apart(_one, name, cores=n) for n in (1, 2)] for _ in range(5)]
    (one, _), (two, busy) = np.median(rounds, 0)
    yield "two cores over one", name, one / two, "×"
    yield "cores kept busy, of two", name, busy, "×"


def _one(name):
    """Seconds for each model, and the cores that are busy meanwhile."""
    from tests.helpers import prior_draws

    problem = load(name)
    call = partial(problem.misfits, prior_draws(problem, 16384))
    seconds, start = typical(call, 4) / 16384, time.process_time()
    elapsed = once(call)
    return seconds, (time.process_time() - start) / elapsed


def _share_of_peak(name):
    """The propagator's own arithmetic in seven passes, over that of a large matrix product."""
    problem, matrix = load(name), np.ones((1500, 1500))
    plan, peak = (
        model_of(problem).datasets[0].predictor.field.bands[0].plan,
        2 * 1500**3 / typical(lambda: matrix @ matrix),
    )
    work = 7 * len(plan.frequencies) * np.prod(plan.size) * (8 * plan.order.degree + 8)
    return 100 * work / per_model(problem) / peak


def _references(name, folder):
    """Each code on the coarsest mesh that keeps every mode's phase at the array within 0.01 rad.

    The codes treat loss differently, so the error of the mesh is measured without any.
    """
    np.trapz = np.trapezoid  # noqa: NPY201 - pykrak uses the name that NumPy has dropped
    from pykrak.pykrak_env import FluidEnv

    from jaxgeo.acoustics.gridded import trapped_modes
    from tests import oracles

    problem = load(name)
    (guide, source, *_), frequency = model_of(problem).span.baseline, problem.frequencies[0]
    *layers, floor = (replace(part, attenuation=0.0) for part in (*guide.layers, guide.floor))
    guide, path = replace(guide, layers=tuple(layers), floor=floor), Path(folder) / "case.env"
    depths = model_of(problem).span.geometry.depths[0]

    def write(density, converge=0):
        return oracles.write_kraken(
            path, guide, frequency, source.depth, depths, source.range, density, converge
        )

    truth = oracles.pelagic_wavenumbers(write(400, 1000)).real[:-1]  # the last can be at cut-off

    def error(k):
        return (
            float(abs(k.real[: len(truth)] - truth).max() * source.range)
            if len(k) >= len(truth)
            else np.inf
        )

    def pelagic(density):
        case = oracles.pelagic_case(write(density))
        return lambda: case.run().frequencies[0].profiles[0].modes.wavenumbers

    def pykrak(density):
        z, c, media = zip(*oracles.media(guide), strict=True)
        fine = [np.union1d(a, np.linspace(a[0], a[-1], 12)) for a in z]
        speeds = [
            np.interp(f, a, b) if m.linear == "c" else np.interp(f, a, b**-2.0) ** -0.5
            for f, a, b, m in zip(fine, z, c, media, strict=True)
        ]
        rho, loss = (
            [np.full(len(f), float(getattr(m, key))) for f, m in zip(fine, media, strict=True)]
            for key in ("density", "attenuation")
        )
        env = FluidEnv(
            fine,
            speeds,
            rho,
            loss,
            0.0,
            0.0,
            0.0,
            float(floor.speed),
            float(floor.density),
            float(floor.attenuation),
            "dbplam",
        )
        mesh = [int(density * np.ptp(a) * frequency / 1500) + 10 for a in z]
        return lambda: env.get_modes(frequency, mesh, 0.0, 1400.0, float(floor.speed))[0]

    ours = trapped_modes(guide, problem.frequencies[:1], depths)[0].k
    rows = [("jaxgeo", per_model(problem), error(ours))]
    for code in pelagic, pykrak:
        density = next((d for d in (20, 30, 45, 70, 100, 150) if error(code(d)()) < 0.01), 200)
        rows.append((code.__name__, typical(code(density)), error(code(density)())))
        if code is pelagic and (program := _kraken()):
            options = {"cwd": path.parent, "check": True, "capture_output": True}
            seconds = typical(partial(subprocess.run, [program, "case"], **options))
            rows.append(("KRAKEN, on pelagic's mesh", seconds, np.nan))
    return rows


def _kraken():
    return shutil.which("kraken.exe") or shutil.which("kraken")


def references():
    if not _kraken():
        yield "KRAKEN was not timed: kraken.exe is not on the PATH", "", None, ""
    for name in found("workshop97", "elba"):
        with tempfile.TemporaryDirectory() as folder:
            rows = apart(_references, name, folder, cores=1)
        for code, seconds, error in rows:
            yield f"{code}: one model", name, 1e6 * seconds, "µs"
            if np.isfinite(error):
                yield f"{code}: worst phase error at the array", name, error, "rad"


def _derivatives(name, precision, jacobian):
    """Seconds a row, as a user's own `jit` and `vmap` give them, and on the batch path."""
    import jax

    from tests.helpers import prior_draws

    problem = load(name, precision=precision)
    xs = prior_draws(problem, 2048)
    kinds = {"value": problem.misfit, "value and gradient": jax.value_and_grad(problem.misfit)}
    kinds |= {"Jacobian of the field": jax.jacfwd(problem.field)} if jacobian else {}
    calls = {f"misfits, {n} rows": (problem.misfits, xs[:n]) for n in (1, 32, 2048)}
    for kind, function in kinds.items():
        many = 32 if "Jacobian" in kind else 2048
        calls[f"{kind}, {many} rows"] = jax.jit(jax.vmap(function)), xs[:many]
        calls[f"{kind}, 1 row"] = jax.jit(function), xs[0]

    def seconds(call, rows):
        return typical(lambda: jax.block_until_ready(call(rows)), 0.1) / len(np.atleast_2d(rows))

    rounds = [[seconds(*call) for call in calls.values()] for _ in range(3)]
    return dict(zip(calls, np.median(rounds, 0).tolist(), strict=True))


def derivatives():
    name = found("elba", "workshop97")[0]
    for precision, cores in ("double", 2), ("double", 1), ("single", 1):
        rows = apart(_derivatives, name, precision, precision == "double", cores=cores)
        for kind, seconds in rows.items():
            yield f"{kind}, {precision}, {cores} cores", name, 1e6 * seconds, "µs"
        if (precision, cores) == ("double", 1):
            for kind in "value", "misfits":
                ratio = rows["value and gradient, 2048 rows"] / rows[f"{kind}, 2048 rows"]
                yield f"value and gradient over {kind}", name, ratio, "×"


def _grown(axis):
    import jaxgeo
    from tests.helpers import prior_draws

    base = load("workshop97")
    guide, points = base.case.waveguide, 200 if axis == "profile points" else 20
    z = np.linspace(0, 100, points)
    water = replace(guide.water, speed=np.column_stack([z, 1470 - 10 * np.tanh((z - 40) / 25)]))
    frequencies = {"frequencies": np.linspace(91, 100, 10), "modes": [1000.0]}.get(axis, [100.0])
    array = jaxgeo.PhoneArray(depths=np.linspace(5, 100, 200 if axis == "phones" else 20))
    data = jaxgeo.Observations(frequencies, np.ones((len(frequencies), array.count)) + 0j)
    problem = base.replace(
        waveguide=replace(guide, water=water), frequencies=frequencies, array=array, data=data
    )
    xs = prior_draws(problem, {"particles": 20480, "modes": 128}.get(axis, 2048))
    compiling = once(lambda: problem.misfits(xs[:1]))
    return typical(lambda: problem.misfits(xs)) * (16 if axis == "modes" else 1), compiling


def growth():
    def cold(axis):
        with tempfile.TemporaryDirectory() as cache:
            return np.array(apart(_grown, axis, cores=1, cache=cache))

    usual = cold("")
    for axis in "frequencies", "phones", "profile points", "modes", "particles":
        running, compiling = cold(axis) / usual
        yield f"ten times the {axis}: time", "workshop97", running, "×"
        yield f"ten times the {axis}: compile time", "workshop97", compiling, "×"
