"""Files that hold shear, or a sea that changes with range."""

import numpy as np
import pytest

import jaxgeo
from jaxgeo import InputError
from jaxgeo.acoustics.adiabatic import solver as adiabatic
from jaxgeo.bayes.names import Scene, written
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import bathymetry, kraken
from jaxgeo.formats.load import read
from jaxgeo.formats.toml import writer
from jaxgeo.ocean.sections import sections

from .. import samples

SECTOR = samples.SNAP[samples.SNAP.index("80 0 0 0") : samples.SNAP.index("25\n70 10")]
BARE = "74 0 0 0\n0 1505\n74 1490\n0 0 0\n1.9 0.1 1750\n0 0\n"
SNAPRD = samples.SNAP.replace(SECTOR, f"3 ! sectors\n0.8\n{SECTOR}1.5\n{BARE}9\n{SECTOR}").replace(
    "9 1 1500 2500 11\n1 1 78 82 5\n17 1 2 10 9", "27 1 1 0.5 1 5\n1 1 3 78 82 5\n27 1 2 1 2 9"
)
CASE = """frequencies = [70]
[water]
speed = 1500
[halfspace]
speed = 1700
density = 1.8
[source]
range = 1900
depth = { between = [9, 19] }
[array]
depths = [5, 9]
[variation]
"""


def built(problem, x):
    model = model_of(problem)
    return model.span.parameters.build(np.array(x, float)[model.forward.physical]).waveguide


def saved_and_read(problem, path):
    writer.write(path, problem)
    return jaxgeo.load(path)


@pytest.mark.parametrize(
    ("unit", "value", "per_wavelength"), [("W", 0.5, 0.5), ("F", 2, 0.8), ("Q", 50, 0.5458)]
)
def test_kraken_shear_is_in_the_files_unit_and_carries_over(tmp_path, unit, value, per_wavelength):
    text = samples.ENV.replace("'CVW'", f"'CV{unit}'").replace(
        "1540 0 1.6 0.2", f"1540 400 1.6 {value} {value}"
    )
    guide = kraken.read(
        samples.write_env(tmp_path, text.replace("1700 0 1.9 0.1", "1700"))
    ).waveguide
    assert (guide.layers[0].shear_speed, guide.floor.shear_speed) == ([400, 400], 400)
    tangent = guide.floor.shear_tangent(np.array([100.0]))
    assert tangent == pytest.approx(per_wavelength * np.log(10) / (40 * np.pi), rel=1e-3)


def two_profiles(tmp_path, second=None, options="'RA'", ranges="2\n0 2.5 /"):
    second = second or samples.ENV.replace("86", "95").replace(" 30 1498 /\n", "")
    grid = samples.FLP.replace("'RA'", options).replace("1\n0 /\n3", f"{ranges}\n3")
    return samples.write_env(tmp_path, f"{samples.ENV}\n{second}", grid)


def test_kraken_profiles_become_changes(tmp_path):
    variation = kraken.read(two_profiles(tmp_path)).waveguide.variation
    assert (variation.ranges, variation.interpolate) == ([0, 2500], "modes")
    assert {c.of: c.to for c in variation.changes} == {
        "water.speed": ([1500, 1490],),
        "layer1.thickness": (15,),
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": "'RC'"}, "a.flp.*coupled modes"),
        ({"ranges": "3\n0 2 /"}, "a.flp.*3 profile ranges.*2 profiles"),
        ({"ranges": "2\n1 2 /"}, "a.flp.*start at 0"),
        ({"second": samples.ENV.replace("\n100\n", "\n120\n")}, "a.env.*profile 2.*frequency"),
        ({"second": samples.ENV.replace("CVW", "NVW")}, "a.env.*profile 2.*interpolation"),
    ],
)
def test_kraken_profiles_that_disagree_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        kraken.read(two_profiles(tmp_path, **changes))


def test_snap_and_orca_shear(tmp_path):
    snap = samples.SNAP.replace("\n0 0\n", "\n0.4 300\n").replace("17 1 2 10", "13 1 100 500")
    floor = built(jaxgeo.load(samples.write_deck(tmp_path, snap)), [2000, 80, 450]).floor
    assert (floor.shear_speed, floor.shear_attenuation) == (450, 0.4)
    orca = samples.ORCA.replace("1580 0,0", "1580 90,150").replace("-0.2 0,0", "-0.2 -1,-2")
    problem = jaxgeo.load(
        samples.write_deck(tmp_path, orca.replace("4 1 0 -0.5 -0.1", "5 1 2 -3 -1"))
    )
    guide = built(saved_and_read(problem, tmp_path / "case.toml"), [2000, 2.5])
    assert guide.layers[0].shear_speed.tolist() == [90, 150] and guide.floor.shear_speed is None
    assert guide.layers[0].shear_attenuation.tolist() == [1, 2.5]
    with pytest.raises(InputError, match="share one unit"):
        jaxgeo.load(samples.write_deck(tmp_path, orca.replace("-1,-2", "1,2")))


def test_a_fluid_deck_has_no_trace_of_shear(tmp_path):
    for deck in samples.SNAP, samples.ORCA:
        names = written(Scene.of(read(samples.write_deck(tmp_path, deck))[0]))
        assert not any("shear" in name for name in names)


def test_snaprd_sectors_and_their_pointers(tmp_path):
    problem = jaxgeo.load(samples.write_deck(tmp_path, SNAPRD))
    again = saved_and_read(problem, tmp_path / "case.toml")
    assert again.names == ["variation.ranges2", "range3.water.depth", "variation.ranges3_offset"]
    guide = built(again, [600, 81.5, 1200])
    assert guide.variation.ranges.tolist() == [0, 600, 1800]
    every = sections(guide)
    assert [(s.water.depth, s.layers[0].thickness, s.floor.speed) for s in every] == [
        (80, 6, 1700),
        (74, 0, 1750),
        (81.5, 6, 1700),
    ]
    assert (every[0].water.speed[-1, 0], every[2].water.speed[-1, 0]) == (80, 81.5)
    with pytest.raises(InputError, match="names nothing"):
        jaxgeo.load(samples.write_deck(tmp_path, SNAPRD.replace("1 1 3 78", "1 1 4 78")))


@pytest.mark.validate
def test_elbard_has_sagas_misfit(cases):
    problem = jaxgeo.load(cases / "elbard.dat")
    assert problem.misfits(problem.baseline[None])[0] == pytest.approx(0.4721, rel=0.02)


@pytest.mark.validate
def test_crete_has_sagas_misfit_once_the_shapes_are_exchanged_as_saga_does(cases, monkeypatch):
    """SNAPRD takes each sector's mode shapes from the wrong end, which here is worth 8 %."""
    summed = adiabatic._summed

    def exchanged(modes, carriers, *rest):
        return summed(modes, carriers._replace(value=carriers.value[..., ::-1]), *rest)

    monkeypatch.setattr(adiabatic, "_summed", exchanged)
    problem = jaxgeo.load(cases / "crete_25.dat")
    # One parameter fewer, so that nothing which is compiled here is shared with another test.
    problem = problem.replace(source=jaxgeo.Source(range=12100, depth=18), order=())
    assert problem.misfits(problem.baseline[None])[0] == pytest.approx(37352, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "range (km),depth (m)\n0,80\n0.5,77\n1,74\n2,78\n"),
        ("a.csv", "Depth;Range\n-78;2000\n-74;1000\n-83;-500\n"),
        ("a.bty", "'L'\n3\n0.0 80\n1.0 74 ! the sill\n2.0 78\n"),
    ],
)
def test_bathymetry(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    (tmp_path / "case.toml").write_text(f'{CASE}bathymetry = "{name}"')
    guide = jaxgeo.load(tmp_path / "case.toml").case.waveguide
    assert (guide.water.depth, guide.variation.ranges) == (80, [0, 1000, 2000])
    assert guide.variation.depth_change == [0, -6, -2]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "range,depth\n0,80\n1,74\n2,78\n", "km"),
        ("a.csv", "range,depth\n0,80\n900,74\n800,78\n", "point 3"),
        ("a.csv", "range,depth\n0,80\n900,0\n", "no water"),
        ("a.bty", "'LL'\n2\n0 80 1700 0 1.8 0 0\n1 70 1700 0 1.8 0 0\n", "long form"),
        ("a.bty", "'L'\n3\n0 80\n1 70\n", "cut off"),
    ],
)
def test_faulty_bathymetry_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        bathymetry.read(tmp_path / name)


def test_any_number_of_a_case_may_change_and_be_a_prior(tmp_path):
    (tmp_path / "far.csv").write_text("depth,speed\n0,1510\n40,1500\n90,1495\n")
    (tmp_path / "case.toml").write_text(
        CASE.replace("speed = 1500", "speed = 1500\ndepth = 80")
        + """ranges = [0, 2000]
        [[variation.changes]]
        of = "halfspace.density"
        to = [{ between = [1.5, 2.1] }]
        [[variation.changes]]
        of = "water.speed"
        to = ["far.csv"]"""
    )
    problem = saved_and_read(jaxgeo.load(tmp_path / "case.toml"), tmp_path / "again.toml")
    assert problem.names == ["source.depth", "range2.halfspace.density"]
    far = sections(built(problem, [10, 1.6]))[1]
    assert (far.floor.density, far.water.speed[1].tolist()) == (1.6, [40, 1500])
