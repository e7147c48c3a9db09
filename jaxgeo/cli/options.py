"""Arguments that several commands share, and lists of numbers as people type them."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxgeo.errors import InputError

MAX_LIST = 100_000

CaseName = Annotated[
    str, Argument(metavar="CASE", help="A built-in name, a .toml case or a SAGA .dat deck.")
]
AnyCase = Annotated[
    str, Argument(metavar="CASE", help="A built-in name, a .toml, a SAGA .dat or a KRAKEN .env.")
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that invert wrote.")]
Json = Annotated[bool, Option("--json", help="Print JSON on standard output.")]
Seed = Annotated[int, Option(help="On a CPU, the same seed gives the same result.")]
SolverName = Annotated[
    str | None,
    Option("--solver", help="exact, modes, complex-modes, wavenumber, parabolic or adiabatic."),
]
Conjugate = Annotated[
    bool, Option("--conjugate", help="The data have the opposite sign convention.")
]
At = Annotated[
    str | None,
    Option(metavar="V,V,…", help="The free parameters in order, in place of the baseline."),
]
Method = Annotated[
    str, Option(help="auto, search, grid, nuts, hmc, smc, gibbs, ga, montecarlo or laplace.")
]
Coordinator = Annotated[str | None, Option(metavar="HOST:PORT", help="Cluster: the first process.")]
Processes = Annotated[int | None, Option(help="Cluster: how many processes there are.")]
ProcessId = Annotated[int | None, Option(help="Cluster: this one's number, from 0.")]
Effort = Annotated[float, Option(help="Multiplies the particles, chains or draws.")]
Snr = Annotated[
    float, Option(help="Signal-to-noise ratio in dB: of the whole array, or of a datum.")
]
Sd = Annotated[
    str | None,
    Option(metavar="V[,V…]", help="Each table's noise, as a standard deviation in its own unit."),
]
FigurePath = Annotated[
    Path | None,
    Option(
        "--figure", help="A .png, .pdf or .svg. With --json there is none unless this is given."
    ),
]


def is_kraken(case: str) -> bool:
    return Path(case).suffix.lower() == ".env"


def short_name(case: str) -> str:
    """What a case's outputs are named after."""
    path = Path(case).absolute()
    return path.parent.name if path.name.lower() == "case.toml" else path.stem


def pairs(values: Any) -> Any:
    """Complex numbers as [re, im], for JSON."""
    import numpy as np

    return np.stack([values.real, values.imag], -1)


def numbers(text: str, flag: str) -> list[float]:
    """Numbers between commas. FIRST:LAST:COUNT stands for evenly spaced ones."""
    values: list[float] = []
    for item in text.replace(",", " ").split():
        try:
            given = [float(each) for each in item.split(":")]
        except ValueError:
            given = []
        spaced = len(given) == 3 and given[2].is_integer() and given[2] >= 2
        if spaced and len(values) + given[2] > MAX_LIST:
            raise InputError(
                f"{flag}: '{item}' is over the limit of {MAX_LIST:,} values. Give fewer."
            )
        if not (len(given) == 1 or spaced) or not all(map(math.isfinite, given)):
            raise InputError(f"{flag}: '{item}' is not a number. Write V,V,… or FIRST:LAST:COUNT.")
        values += (
            [given[0] + (given[1] - given[0]) * n / (given[2] - 1) for n in range(int(given[2]))]
            if spaced
            else given
        )
    return values


def whole_numbers(text: str, flag: str) -> list[int]:
    """Whole numbers between commas. FIRST-LAST stands for all from one to the other."""
    values: list[int] = []
    for item in text.replace(",", " ").split():
        ends = item.split("-")
        if len(ends) > 2 or not all(end.isdecimal() and len(end) < 8 for end in ends):
            raise InputError(f"{flag}: '{item}' is not a whole number. Write N,N,… or FIRST-LAST.")
        if len(values) + abs(int(ends[-1]) - int(ends[0])) >= MAX_LIST:
            raise InputError(
                f"{flag}: '{item}' is over the limit of {MAX_LIST:,} values. Give fewer."
            )
        step = 1 if int(ends[0]) <= int(ends[-1]) else -1
        values += range(int(ends[0]), int(ends[-1]) + step, step)
    return values


def figure_path(given: Path | None, default: str, as_json: bool) -> Path | None:
    """Where to draw: where the user says, or under a free name unless JSON is wanted."""
    if given is None and as_json:
        return None
    from jaxgeo.compute.atomic import free_name
    from jaxgeo.report.canvas import check_figure_path

    check_figure_path(path := given or free_name(Path(default)))
    return path
