"""Open the checkpoint of an inversion, whichever release wrote it."""

from dataclasses import make_dataclass, replace
from pathlib import Path
from typing import Any

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.posterior import plain
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute.checkpoint import Checkpoint, header_of
from jaxgeo.compute.sharing import fingerprint

SAMPLER = 2
"""Changes whenever a seed comes to ask for other models, which no older journal holds."""


# A checkpoint's fingerprint holds the solver in this form.
_Recorded: Any = make_dataclass(
    "Solver", [("name", str, "modes"), ("max_modes", Any, None), ("precision", str, "double")]
)


def _as_recorded(solver: Solver) -> Any:
    return _Recorded(solver.name, solver.max_modes, solver.precision)


def solver_of_checkpoint(problem: Problem, folder: Path) -> str | None:
    """A checkpoint that records no choice of solver ran on trapped modes, if none was named."""
    header, solver = header_of(folder), problem.case.solver
    return solver.name if header and "solver" not in header and not solver.asked else None


def opened(
    problem: Problem, folder: Path | None, resume: bool, settings: dict[str, Any]
) -> tuple[Problem, Checkpoint]:
    """The problem, with the solver that a resumed run began on, and the run's checkpoint."""
    header, notes = header_of(folder) if folder and resume else None, []
    if folder and header and (earlier := solver_of_checkpoint(problem, folder)):
        problem = problem.replace(solver=replace(problem.case.solver, asked=earlier))
    case = problem.case
    options = {key: str(plain(value)) for key, value in settings.items() if key != "allow_long"}
    identity = {
        "data set": fingerprint(case.data),
        "case": fingerprint(replace(case, solver=_as_recorded(case.solver))),
        "method or option": str(options),
        "solver": case.solver.name if case.solver.asked else "none named",
    }
    if header and header.get("sampler") != SAMPLER:
        kept = "" if "solver" in header else f" keeps its solver, {case.solver.name}, and"
        notes.append(
            f"The checkpoint is from an earlier jaxgeo. The run{kept} uses what it can of it."
        )
        # Simulated data differ in their last digits from one release's solver to another's.
        if case.data and case.data.truth and header.get("data set") != identity["data set"]:
            resume = False
        elif "solver" not in header:
            del identity["solver"]
    store = Checkpoint(folder, identity, resume)
    store.notes += notes
    store.facts["sampler"] = SAMPLER
    if header and isinstance(header.get("particles"), int):  # whatever device it resumes on
        store.facts["particles"] = header["particles"]
    return problem, store
