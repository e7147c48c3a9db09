"""What the forward-model blocks of a deck have in common."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.names import Scene
from jaxgeo.formats.fortran import MAX_COUNT, Records
from jaxgeo.ocean.geometry import Source


class Pointer(NamedTuple):
    """The numbers that one of SAGA's pointers sets, and the factor from its units to ours."""

    names: tuple[str, ...]
    factor: float = 1.0


class Block(NamedTuple):
    """A forward model, and the way from a pointer's numbers and its values to our numbers."""

    frequencies: list[float]
    scene: Scene
    solver: Solver
    columns: int  # the numbers that make a pointer
    pointer: Callable[[list[int], list[float]], Pointer]
    horizontal: bool = False  # the deck's ranges have become the phones
    incoherent: bool = False


def read_ranges(records: Records) -> list[float]:
    count = records.count("the number of ranges", -MAX_COUNT)
    if count < 0:
        return np.linspace(*records.numbers(2, "the first and last range"), -count).tolist()
    return records.numbers(records.whole(count, "the number of ranges"), "the ranges")


def read_source(records: Records, depth: float, ends: bool) -> Source:
    """With its ranges or, for a table against range, with their two `ends`."""
    ranges = records.numbers(2, "the first and last range") if ends else read_ranges(records)
    return Source(range=ranges if len(ranges) > 1 else ranges[0], depth=depth, delay=0.0)


def check_options(records: Records, model: str, options: str, refused: dict[str, str]) -> None:
    for letter, meaning in refused.items():
        if letter in options:
            raise records.error(
                f"{model} option '{letter}' ({meaning}) is not supported. Remove it."
            )


def as_speed(points: list[list[float]]) -> list:
    """A profile, as [top, bottom] if it has just those."""
    return [points[0][1], points[1][1]] if len(points) == 2 else points


def speed_name(medium: str, points: int, index: int) -> str:
    if points == 2 and index in (1, 2):
        return f"{medium}.speed_{'top' if index == 1 else 'bottom'}"
    return f"{medium}.speed{index}"
