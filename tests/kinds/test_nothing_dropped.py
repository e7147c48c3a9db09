"""Whatever a table or its case says is used, or is named as unused. A contradiction is refused."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxgeo
from jaxgeo import HalfSpace, InputError, Layer, Prior, Variation
from jaxgeo.analysis.checks.case import notices
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats.load import read as read_case

from .seas import ANGLES, PICKS, SEA, TRACK, problem

CASE = """
water = { depth = 50, speed = 1500 }
halfspace = { speed = { between = [1650, 1800] }, density = 1.7 }
source = { range = 4000, depth = 15 }
[data]
file = "data.%s"
kind = "%s"
"""
ROWS = {
    "loss": {"frequency": 100, "depth": 20, "range": [900, 1500, 2250], "loss": [58, 61.5, 64]},
    "dispersion": {"frequency": [40, 60, 80], "mode": 1, "time": [0.25, 0.2, 0.125]},
    "reflection": {"frequency": 500, "angle": [15, 30, 60], "magnitude": [0.9, 0.6, 0.3]},
}
# A column, the value that the case fixes, and the line that fixes it, where CASE does not.
FIXED = {
    "loss": [
        ("frequency", 100, "frequencies = [100]"),
        ("depth", 20, "depths = [20]"),
        ("source depth", 15, ""),
        ("water depth (m)", 50, ""),
    ],
    "dispersion": [("mode", 1, "modes = [1]"), ("range", 4000, ""), ("source depth", 15, "")],
    "reflection": [("frequency", 500, "frequencies = [500]")],
}
PROPERTY = settings(
    max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)


def read(folder, kind, columns, more="", suffix="csv"):
    arrays = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    if suffix == "npz":
        np.savez(folder / "data.npz", **arrays)
    else:
        rows = [arrays, *zip(*arrays.values(), strict=True)]
        (folder / "data.csv").write_text("\n".join(",".join(map(str, r)) for r in rows), "utf-8")
    (folder / "case.toml").write_text(CASE % (suffix, kind) + more)
    return read_case(folder / "case.toml")[0]


@PROPERTY
@given(
    st.sampled_from(list(ROWS)),
    st.sampled_from(["ping", "tide", "gain", "heading", "run", "offset", "temperature", "x"]),
    st.lists(st.integers(0, 999), min_size=6, max_size=6, unique=True),
    st.booleans(),
    st.sampled_from(["csv", "npz"]),
)
def test_a_varying_column_never_passes_in_silence(tmp_path, kind, title, values, repeats, suffix):
    columns = {name: np.resize(a, 6 if repeats else 3) for name, a in ROWS[kind].items()}
    columns[title] = values[: 6 if repeats else 3]
    if repeats:
        with pytest.raises(InputError, match=f"'{title}' tells apart rows"):
            read(tmp_path, kind, columns, suffix=suffix)
    else:
        (note,) = read(tmp_path, kind, columns, suffix=suffix).notes
        assert f"'{title}' was not used" in note and note.kind == "file"
    case = read(tmp_path, kind, columns, f'ignore = ["{title}"]', suffix)
    assert not case.notes and len(case.data.values) == len(columns[title])


@PROPERTY
@given(st.sampled_from([(k, *each) for k in FIXED for each in FIXED[k]]), st.integers(2, 9))
def test_a_fixed_value_may_be_left_out_and_may_not_be_contradicted(tmp_path, fixed, factor):
    kind, name, value, line = fixed
    agreed = read(tmp_path, kind, ROWS[kind] | {name: value}, line)
    without = read(tmp_path, kind, {k: a for k, a in ROWS[kind].items() if k != name}, line)
    np.testing.assert_equal(without.data.columns(), agreed.data.columns())
    assert not agreed.notes and not without.notes
    with pytest.raises(InputError) as refusal:
        jaxgeo.Problem(read(tmp_path, kind, ROWS[kind] | {name: factor * value}, line))
    assert f"{factor * value}" in str(refusal.value) and f" {value}" in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("ranges = [100, 200]", "data.ranges was not"),
        ('quantity = "level"', "data.quantity"),
    ],
)
def test_a_key_that_a_file_makes_needless_is_named(tmp_path, line, said):
    assert said in read(tmp_path, "loss", ROWS["loss"], line).notes[0]


@pytest.mark.parametrize("title", ["|R|^2", "|R|²", "R**2", "abs(R)^2", "R squared", "R^2 (%)"])
def test_a_square_is_read_as_its_root(tmp_path, title):
    squares = np.array([0.81, 0.36, 0.09]) * (100 if "%" in title else 1)
    table = read(tmp_path, "reflection", {"f": 500, "angle": [15, 30, 60], title: squares}).data
    np.testing.assert_allclose(table.magnitude, [0.9, 0.6, 0.3])


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("reflection", {"magnitude": None, "R2": 0.5}, "may or may not hold a square"),
        ("loss", {"range": None, "range/10": [90, 150, 225]}, "were scaled"),
        *(
            ("loss", {"loss": [58, mark, 64]}, "row 2.*mark of a gap")
            for mark in (999, -99, 0, 1e30)
        ),
        ("reflection", {"magnitude": [0.9, 99, 0.3]}, "mark of a gap"),
        ("loss", {"depth": None, "RD": 20, "SD": [1, 2, 3]}, "source depth or a standard dev"),
        ("dispersion", {"sd": 15}, "source depth or a standard dev"),
        ("loss", {"sd": [1, 0, 1]}, "line 3: the sd is 0"),
        ("reflection", {"sd (dB)": 1}, "not in the unit"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, kind, changes, message):
    columns = {name: a for name, a in (ROWS[kind] | changes).items() if a is not None}
    with pytest.raises(InputError, match=message):
        read(tmp_path, kind, columns)


def test_error_bars_are_in_the_unit_of_their_values(tmp_path):
    picks = {"f": [40, 60], "mode": 1, "time (min)": [0.5, 0.51]}
    for bars, true in ({"sd": 0.001}, 0.06), ({"time sd (ms)": 4}, 0.004):
        table = read(tmp_path, "dispersion", picks | bars).data
        np.testing.assert_allclose([table.time, table.sd], [[30, 30.6], [true, true]])
    chosen = read(tmp_path, "loss", ROWS["loss"] | {"SD": 15}, 'use = { sd = "SD" }')
    assert (chosen.data.sd == 15).all()


def test_a_prior_that_the_data_cannot_feel_is_named():
    farther = jaxgeo.Change(of="halfspace.speed", to=(Prior((1800, 2400)),))
    sloping = replace(SEA, variation=Variation(ranges=[0, 2000], changes=(farther,)))
    lossy = replace(SEA, floor=replace(SEA.floor, attenuation=Prior((0, 1))))
    for data, guide, name in (
        (ANGLES, sloping, "range2.halfspace.speed"),
        (PICKS, lossy, "halfspace.attenuation"),
    ):
        case = jaxgeo.Case(waveguide=guide, source=jaxgeo.Source(range=4000.0), data=data)
        assert f"do not depend on {name}," in notices(model_of(jaxgeo.Problem(case)))[0]
    assert not notices(model_of(problem(TRACK).replace(waveguide=lossy)))


def test_a_prior_that_changes_nothing_is_named_by_the_run():
    nothing = Layer(thickness=0.0, speed=1600.0, density=Prior((1.2, 2)))
    case = problem(ANGLES).replace(waveguide=replace(SEA, layers=(nothing,)))
    case = case.replace(data=jaxgeo.simulate(case, sd=0.08))
    warnings = jaxgeo.invert(case, "grid", points=21, checks=False).warnings
    assert sum("do not depend on layer1.density," in each for each in warnings) == 1


def test_a_solver_that_the_data_leave_no_room_for_is_named(tmp_path):
    read(tmp_path, "reflection", ROWS["reflection"])
    with pytest.warns(jaxgeo.InputWarning, match="solver, parabolic, is not used"):
        jaxgeo.load(tmp_path / "case.toml", solver="parabolic")


def test_picks_that_were_simulated_below_cut_off_load(command, tmp_path):
    lists = "frequencies = [10, 60, 80]\nmodes = [1, 2]"
    (tmp_path / "case.toml").write_text(CASE % ("csv", "dispersion") + lists)
    command("simulate", "case.toml", "--sd", 0.001)
    with pytest.warns(jaxgeo.InputWarning, match="no pick at 10 Hz"):
        assert jaxgeo.load(tmp_path / "case.toml").frequencies.tolist() == [60, 80]


@pytest.mark.validate
def test_a_prediction_says_what_it_assumed(command):
    lossless = replace(SEA, floor=replace(SEA.floor, attenuation=0.0))
    case = problem(PICKS).replace(waveguide=lossless)
    found = jaxgeo.invert(case.replace(data=jaxgeo.simulate(case, sd=0.002)), "grid", points=21)

    def assumed(**asked):
        warnings = jaxgeo.predict(found, draws=4, **asked).warnings
        return " ".join(each for each in warnings if each.kind == "assumed")

    assert "halfspace.attenuation = 0" in assumed(
        ranges=[5000], depths=[20], frequencies=[60], solver="modes"
    )
    assert "far above" in assumed(angles=[20], frequencies=[400])
    assert not assumed(modes=[1], frequencies=[60])
    with pytest.raises(InputError, match="there is no 'nonsense'"):
        jaxgeo.predict(found, angles=[20], solver="nonsense")


def test_what_is_past_a_limit_is_refused_with_the_limit(command):
    error = command("reflection", "workshop97", "--angles", "1:90:1000000000", code=2).err
    assert "limit of 100,000" in error
    thick = Layer(thickness=5000.0, speed=[1500, 3000], density=1.5)
    guide = replace(SEA, layers=(thick,), floor=HalfSpace(speed=3100.0, density=2.0))
    with pytest.raises(InputError, match="over 4,000 steps"):
        jaxgeo.Problem(
            jaxgeo.Case(waveguide=guide, data=jaxgeo.Reflection(frequency=5e5, angle=10))
        )


def test_many_unknown_levels_take_memory_in_proportion_to_the_rows():
    from jaxgeo.bayes.kinds.loss.observable import Levels

    random = np.random.default_rng(0)
    table = jaxgeo.Loss(
        frequency=np.arange(50.0, 1050)[:, None],
        depth=20,
        range=np.linspace(500, 2000, 100),
        loss=random.normal(60, 5, (1000, 100)),
    )
    tracemalloc.start()
    observable = Levels(jaxgeo.Case(waveguide=SEA, data=table), None, table.loss.shape)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    predicted = random.normal(60, 5, 100_000)
    left = (table.loss - predicted).reshape(1000, 100)
    true = ((left - left.mean(1, keepdims=True)) ** 2).sum() / 2
    assert observable.matcher.mismatches(predicted) == pytest.approx(true) and peak < 500 * 100_000
