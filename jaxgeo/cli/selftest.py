"""The checks of `jaxgeo selftest`: each kind of work, done as in a real run and done plainly.

JAX's platform is fixed for the life of a process, and jaxgeo compiles other code for a CPU than
for a GPU. So beside a GPU, the CPU's answers and times come from a second process.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

import jaxgeo
from jaxgeo import InputError, Problem
from jaxgeo.compute import devices
from jaxgeo.compute.precision import in_float64

_CASE = "workshop97"
_MODELS, _GRADIENTS = 2048, 256
_COPIES = 32  # of those rows, which an accelerator needs to be full
_POINTS = 12  # on each axis of the grid
_PLAIN_BATCH = 64
_STEP = 1e-6  # of finite differences, as a share of each prior's width

Values = Float[np.ndarray, "..."]


class Timed(NamedTuple):
    values: Values
    seconds: float


class Check(NamedTuple):
    """`real` does the work as a run does. It may differ from `expected` by `limit`."""

    name: str
    solver: str
    precision: str
    real: Callable[[Problem], Timed]
    expected: Callable[[Problem], Values]
    limit: float

    def timed(self) -> Timed:
        return self.real(jaxgeo.load(_CASE, solver=self.solver, precision=self.precision))

    def reference(self) -> Timed:
        """The expected values, with the time of the real work."""
        return Timed(self.expected(jaxgeo.load(_CASE, solver=self.solver)), self.timed().seconds)


@in_float64
def compared(progress: Callable[[str, float], None]) -> list[dict[str, Any]]:
    """How this process's devices do in each check."""
    results = []
    for number, check in enumerate(CHECKS):
        progress(f"Checking {check.name} in {check.precision} precision", 0.0)
        found = check.timed()
        if devices.accelerated():
            cpu = _in_another_process(number)
        else:
            cpu = Timed(check.expected(jaxgeo.load(_CASE, solver=check.solver)), found.seconds)
        error = float(np.abs(found.values - cpu.values).max())
        results.append(
            {
                "name": check.name,
                "precision": check.precision,
                "error": error,
                "limit": check.limit,
                "seconds": found.seconds,
                "speedup": cpu.seconds / found.seconds,
                "passed": error < check.limit,
            }
        )
    return results


def _in_another_process(number: int) -> Timed:
    """The reference of one of the checks, on all the CPU's cores."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", "jaxgeo.cli.selftest", str(number)],
        env=os.environ | {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1"},
        stdout=subprocess.PIPE,
    )
    if child.returncode:
        raise InputError("the CPU's part failed. Run JAX_PLATFORMS=cpu jaxgeo selftest to see why.")
    values, seconds = json.loads(child.stdout)
    return Timed(np.array(values), seconds)


def _second_call(work: Callable[[], Any]) -> Timed:
    """The first call compiles."""
    np.asarray(work())
    start = time.perf_counter()
    return Timed(np.asarray(work()), time.perf_counter() - start)


def _over_rows(function: Callable[[Any], Any], xs: Float[np.ndarray, "row parameter"]) -> Timed:
    """With the time for one copy of the rows."""
    copies = _COPIES if devices.accelerated() else 1
    many = np.tile(xs, (copies, 1))
    values, seconds = _second_call(lambda: function(many))
    return Timed(values[: len(xs)], seconds / copies)


def _plainly(function: Callable[[Any], Any], xs: Float[np.ndarray, "row parameter"]) -> Values:
    """With none of the batch runner's tuning."""
    return np.asarray(jax.lax.map(function, xs, batch_size=_PLAIN_BATCH))


def _draws(problem: Problem, count: int) -> Float[np.ndarray, "row parameter"]:
    shape = count, len(problem.names)
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, shape)


def _misfits(problem: Problem) -> Timed:
    return _over_rows(problem.misfits, _draws(problem, _MODELS))


def _plain_misfits(problem: Problem) -> Values:
    return _plainly(problem.misfit, _draws(problem, _MODELS))


def _gradients(problem: Problem) -> Timed:
    """Of the misfit, per width of each prior."""
    gradients = jax.jit(jax.vmap(jax.grad(problem.misfit)))
    values, seconds = _over_rows(gradients, _draws(problem, _GRADIENTS))
    return Timed(values * (problem.upper - problem.lower), seconds)


def _differences(problem: Problem) -> Values:
    xs, moves = _draws(problem, _GRADIENTS), _STEP * np.diag(problem.upper - problem.lower)
    changes = [problem.misfits(xs + move) - problem.misfits(xs - move) for move in moves]
    return np.transpose(changes) / (2 * _STEP)


def _grid_evidence(problem: Problem) -> Timed:
    return _second_call(
        lambda: jaxgeo.invert(problem, "grid", points=_POINTS, checks=False).log_evidence
    )


def _plain_evidence(problem: Problem) -> Values:
    """The priors are uniform, so it is the mean of L over the cells."""
    cells = np.array(list(product(*np.linspace(problem.lower, problem.upper, _POINTS).T)))
    return logsumexp(_plainly(problem.log_likelihood, cells), b=1 / len(cells))


def _distances_from_truth(problem: Problem) -> Timed:
    """Of the posterior's means, in standard deviations. They are infinite without convergence."""

    def distances() -> list[float]:
        summary = jaxgeo.invert(problem, checks=False).summary()
        return [
            (each["mean"] - each["truth"]) / each["sd"] if summary["converged"] else np.inf
            for each in summary["parameters"]
        ]

    return _second_call(distances)


def _no_distances(problem: Problem) -> Values:
    return np.zeros(len(problem.names))


# Each process plans the exact solver for itself, so two agree to its accuracy and not to rounding.
CHECKS = [
    Check("trapped modes", "modes", "double", _misfits, _plain_misfits, 1e-9),
    Check("trapped modes", "modes", "single", _misfits, _plain_misfits, 2e-3),
    Check("the exact field", "exact", "double", _misfits, _plain_misfits, 1e-4),
    Check("its gradient", "exact", "double", _gradients, _differences, 1e-2),
    Check("a grid", "exact", "double", _grid_evidence, _plain_evidence, 0.05),
    Check("an inversion", "exact", "double", _distances_from_truth, _no_distances, 3.0),
]

if __name__ == "__main__":
    expected, seconds = CHECKS[int(sys.argv[1])].reference()
    print(json.dumps([expected.tolist(), seconds]))
