"""A source that moves: its ranges, its files, and the recordings that they are made from."""

import numpy as np
import pytest
import scipy.io
import soundfile
import xarray

import jaxgeo
from jaxgeo import InputError
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import datafile
from jaxgeo.formats.toml import writer

from ..tows import SEA, TRACK, field_at, ranges_at

TONES, TIMES = [90.0, 130.0], np.array([0.0, 50, 130, 260, 400])
PLACED = """
[source]
depth = 20
{range}
[array]
depths = {{ first = 4, last = 46, count = 12 }}
[data]
"""
EACH = "range = { between = [750, 1200], each = true }"


@pytest.fixture(scope="module")
def field():
    return field_at(TONES, ranges_at(TIMES))


def case(folder, data, range_="", top=""):
    text = top + SEA + TRACK * (not range_) + PLACED.format(range=range_) + data
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


def test_a_track_gives_the_field_of_its_ranges(field, tmp_path):
    np.savez(tmp_path / "d.npz", frequencies=TONES, pressure=field, time=TIMES)
    problem = jaxgeo.load(case(tmp_path, 'file = "d.npz"'))
    assert problem.names == ["halfspace.speed", "track.closest", "track.speed", "track.time"]
    other = field_at(TONES, ranges_at(TIMES, 950, 3.7, 170))
    np.testing.assert_allclose(problem.field([1680, 950, 3.7, 170]), other, rtol=1e-4)
    assert model_of(problem).span.envelope.nearest == pytest.approx(700)
    writer.write(tmp_path / "again.toml", problem, "again-")
    again = jaxgeo.load(tmp_path / "again.toml")
    assert again.names == problem.names and (again.case.data.times == TIMES).all()


def test_each_stands_for_a_list_of_priors(field, tmp_path):
    np.savez(tmp_path / "d.npz", frequencies=TONES, pressure=field)
    each = jaxgeo.load(case(tmp_path, 'file = "d.npz"', EACH))
    listed = "range = [" + "{ between = [750, 1200] }, " * 5 + "]"
    plain = jaxgeo.load(case(tmp_path, 'file = "d.npz"', listed))
    assert each.names == plain.names == ["halfspace.speed", *(f"source.range{n}" for n in "12345")]
    assert each.misfits([[1680, *ranges_at(TIMES)]]) < 1e-8


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".nc"])
@pytest.mark.parametrize("order", [(2, 0, 1), (1, 2, 0), (1, 0, 2)])
def test_axes_are_read_in_the_order_that_is_named(suffix, order, tmp_path):
    """All three have one length, so that nothing else could tell them apart."""
    values = np.random.default_rng(0).normal(size=(12, 12, 12, 2)) @ [1, 1j]
    tones, times, moved = 90.0 + np.arange(12), 10.0 * np.arange(12), values.transpose(order)
    path, arrays = tmp_path / f"d{suffix}", {"frequencies": tones, "time": times}
    if suffix == ".nc":
        axes = [("a", "b", "freq")[n] for n in range(3)]  # whose names mislead
        parts = {"pressure_real": (axes, moved.real), "pressure_imag": (axes, moved.imag)}
        listed = {name: (f"{name}_axis", a) for name, a in arrays.items()}
        xarray.Dataset(parts | listed).to_netcdf(path, engine="h5netcdf")
    elif suffix == ".mat":
        scipy.io.savemat(path, arrays | {"pressure": moved})
    else:
        np.savez(path, pressure=moved, **arrays)
    names = [["frequency", "snapshot", "phone"][n] for n in order]
    data = jaxgeo.load(case(tmp_path, f'file = "{path.name}"\naxes = {names}')).case.data
    assert (data.pressure == values).all() and (data.times == times).all()


def test_netcdf_names_its_own_axes_and_the_unit_of_time(field, tmp_path):
    matrices = np.einsum("fsi,fsj->isjf", field, field.conj())
    axes = "phone", "time", "other", "frequency"
    time = "time", TIMES / 60, {"units": "minutes since 2017-03-25 12:00"}
    parts = {"csdm_real": (axes, matrices.real), "csdm_imag": (axes, matrices.imag)}
    xarray.Dataset(parts, {"frequency": TONES, "time": time}).to_netcdf(
        tmp_path / "d.nc", engine="h5netcdf"
    )
    problem = jaxgeo.load(case(tmp_path, 'file = "d.nc"'))
    assert problem.misfits([problem.baseline]) < 1e-8


@pytest.mark.parametrize("name", ["d.csv", "d.nc", "d.npz"])
def test_a_tow_is_simulated_at_listed_times(name, field, command, tmp_path):
    path = case(
        tmp_path, f'file = "{name}"\ntimes = {TIMES.tolist()}', top=f"frequencies = {TONES}"
    )
    command("simulate", path, "--snr", 200)
    data = jaxgeo.load(path).case.data
    np.testing.assert_allclose(data.pressure, field, rtol=1e-4)
    assert (data.times == TIMES).all()
    assert "5 times from 0 to 400 s" in command("show", path).out


@pytest.mark.parametrize(
    ("arrays", "data", "range_", "message"),
    [
        ({}, "", "", "needs the time of each snapshot"),
        ({"time": TIMES[:4]}, "", "", "4 values, and there are 5 snapshots"),
        ({"time": TIMES * np.nan}, "", "", "snapshot 1 is nan"),
        ({"time": TIMES}, 'axes = ["frequency", "phone"]', "", "Name each of those axes"),
        ({"time": TIMES}, 'axes = ["time", "frequency", "phone"]', "", "gives it 5 frequencies"),
        ({"time": TIMES}, 'axes = ["frequency", "snapshots", "phone"]', "", "mean 'snapshot'"),
        ({"time": TIMES}, TRACK, "range = 900", "the track gives the ranges"),
        ({}, "times = [1, 2]", "range = 900", r"serve a \[track\]"),
        ({}, "exclude_snapshots = [6]", EACH, "snapshots 1 to 5"),
    ],
)
def test_what_does_not_place_the_snapshots_is_refused(
    arrays, data, range_, message, field, tmp_path
):
    np.savez(tmp_path / "d.npz", frequencies=TONES, pressure=field, **arrays)
    with pytest.raises(InputError, match=message):
        jaxgeo.load(case(tmp_path, f'file = "d.npz"\n{data}', range_))


@pytest.mark.validate
def test_each_set_may_have_its_own_track(field, tmp_path):
    np.savez(tmp_path / "a.npz", frequencies=TONES, pressure=field, time=TIMES)
    np.savez(tmp_path / "b.npz", frequencies=TONES, pressure=field, time=TIMES + 1000)
    own = "[data.track]\nclosest = 800\nspeed = 2.5\ntime = { between = [1000, 1120] }"
    path = case(tmp_path, f'file = "a.npz"\n[[data]]\nfile = "b.npz"\n{own}')
    path.write_text(path.read_text().replace("\n[data]", "\n[[data]]"))
    model = model_of(jaxgeo.load(path))
    assert model.names[-1] == "data2.track.time"
    assert model.mismatches(model.baseline[None]).max() < 1e-8


def test_a_recording_is_cut_into_timed_matrices(command, tmp_path):
    """The phase between two channels turns steadily, and so tells the time."""
    t = np.arange(30_500) / 1000
    channels = np.cos(2 * np.pi * np.outer(t, [100, 100.02])) / 2
    soundfile.write(tmp_path / "r.wav", channels, 1000, "FLOAT")
    found = command("csdm", "r.wav", "--frequencies", 100, "--every", 4, "--start", 2, "--json")
    data = datafile.read(tmp_path / "r-csdm.nc", expected=datafile.Expected(timed=True))
    np.testing.assert_allclose(data.times, np.arange(4, 29, 4), atol=1e-3)
    assert found.json["times"] == data.times.tolist() and data.snapshots == 7
    turned = data.csdm[0, :, 1, 0] * np.exp(-2j * np.pi * 0.02 * data.times)
    assert np.abs(np.angle(turned)).max() < 1e-3
    assert (
        "--every"
        in command(
            "csdm", "r.wav", "--frequencies", 100, "--every", 0.5, "--out", "x.nc", code=2
        ).err
    )
