"""Exported files, in the real programs. Each field is held to that program's own approximation.

Our field and KRAKEN's are not divided by the density at the source, and the others' are.
"""

from dataclasses import replace

import numpy as np
import pytest

import jaxgeo

from ..helpers import distance
from . import programs
from .results import (
    DEPTHS,
    FLUID,
    FREQUENCY,
    ICE,
    SEAS,
    WATER,
    case_in,
    our_field,
    result,
    result_of,
)

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore::jaxgeo.InputWarning")]


def within(found, true, tolerance):
    print(f"{distance(found, true):.1e}")
    assert distance(found, true) < tolerance


@pytest.mark.parametrize("sea", [name for name in SEAS if name != "sloping"])
def test_scooter(sea, tmp_path):
    jaxgeo.export(result(sea), "scooter", tmp_path)
    within(programs.scooter(tmp_path, FREQUENCY)[0, :, 0], our_field(sea) / WATER.density, 1e-2)


@pytest.mark.parametrize("sea", SEAS)
def test_kraken(sea, tmp_path):
    """Its trapped modes leave out the steep paths, and on the slope their coupling."""
    jaxgeo.export(result(sea), "kraken", tmp_path)
    program = "krakenc.exe" if sea in ("solid", "ice", "capped") else "kraken.exe"
    within(programs.modes(tmp_path, program)[0, :, 0], our_field(sea), 0.1)


@pytest.mark.parametrize("sea", ["fluid", "sloping", "graded"])
def test_ram(sea, tmp_path):
    jaxgeo.export(result(sea), "ram", tmp_path)
    within(programs.ram(tmp_path, DEPTHS), abs(our_field(sea)) / WATER.density, 0.02)


@pytest.mark.parametrize("sea", ["fluid", "sloping"])
def test_pyram(sea, tmp_path):
    jaxgeo.export(result(sea), "ram", tmp_path)
    within(programs.pyram(tmp_path / "best.in", DEPTHS), abs(our_field(sea)) / WATER.density, 0.02)


FRONT = jaxgeo.Variation(ranges=[0, 400], depths=[0, 60], speed_change=[[0, 0], [-12, -12]])
FOR_RAYS = {name: SEAS[name] for name in ("fluid", "solid", "sloping")} | {
    "ice": replace(FLUID, ice=(replace(ICE, thickness=0.5),)),
    "front": replace(FLUID, variation=FRONT),
    "bare": replace(SEAS["solid"], layers=()),
}


@pytest.mark.parametrize("sea", FOR_RAYS)
def test_bellhop(sea, tmp_path):
    """Rays need a higher frequency, thin layers, and a profile with no corners."""
    guide = FOR_RAYS[sea]
    thin = tuple(replace(each, thickness=jaxgeo.Prior((0.5, 1.5))) for each in guide.layers)
    water = replace(guide.water, depth=jaxgeo.Prior((59, 61)), speed=[1501, 1499])
    case = case_in(
        replace(guide, layers=thin, water=water),
        frequencies=[700],
        source=jaxgeo.Source(range=400, depth=21),
        solver="parabolic" if guide.variation else "wavenumber",
    )
    jaxgeo.export(found := result_of(case), "bellhop", tmp_path)
    ours = np.asarray(found.problem.field(found.best))[0, 0]
    within(programs.bellhop(tmp_path)[0, :, 0], ours / WATER.density, 0.25)
