"""A survey's stations, against brute force over each alone; and how its file is cut."""

import json

import numpy as np
import pytest
import xarray
from scipy.special import logsumexp

import jaxgeo
from jaxgeo.formats.load import load_line
from jaxgeo.inference import survey as schedule

from ..layered import LOSS, magnitudes

FREQUENCY, ANGLE, SD = np.full(24, 500.0), np.linspace(10, 79, 24), 0.03
TRUTHS = {7: (1580, 1.5), 8: (1590, 1.55), 10: (1760, 2.1), 11: (1750, 2.0)}
CASE = f"""
title = "A track"
[water]
speed = 1500
[halfspace]
speed = {{ between = [1550, 1800] }}
density = {{ between = [1.2, 2.2] }}
attenuation = {LOSS}
[errors]
variance = {SD**2}
[data]
kind = "reflection"
"""


def modelled(speeds, densities):
    speeds, densities = np.reshape(speeds, (-1, 1)), np.reshape(densities, (-1, 1))
    return magnitudes(speeds[:, :0], speeds, densities, FREQUENCY, ANGLE)


MEASURED = {
    ping: modelled(*truth)[0] + SD * np.random.default_rng(ping).normal(size=24)
    for ping, truth in TRUTHS.items()
}


def write(folder, measured=MEASURED, data='file = "track.csv"\nby = "ping"'):
    rows = [
        f"{ping},{n * 0.004:g},{f},{angle},{value}"
        for n, (ping, values) in enumerate(measured.items())
        for f, angle, value in zip(FREQUENCY, ANGLE, values, strict=True)
    ]
    (folder / "track.csv").write_text("\n".join(["ping,x (km),frequency,angle,magnitude", *rows]))
    (folder / "case.toml").write_text(CASE + data)
    return folder / "case.toml"


def brute_force(ping):
    """ln Z, and the speed's mean and sd."""
    shares = (np.arange(300) + 0.5) / 300
    speeds, densities = (a.ravel() for a in np.meshgrid(1550 + 250 * shares, 1.2 + shares))
    squares = ((modelled(speeds, densities) - MEASURED[ping]) ** 2).sum(1)
    values = -squares / (2 * SD**2)
    weights = np.exp(values - logsumexp(values))
    mean = weights @ speeds
    return logsumexp(values) - np.log(len(values)), mean, np.sqrt(weights @ (speeds - mean) ** 2)


def test_a_survey_gives_each_station_its_own_posterior(
    command, tmp_path, monkeypatch, compilations
):
    measured = {7: MEASURED[7], 8: MEASURED[8], 9: ["lost"] * 24} | MEASURED
    case = write(tmp_path, measured, 'file = "track.csv"\nby = "ping"\ndistance = "x (km)"')
    assert "jaxgeo survey" in command("invert", case, code=2).err
    whole = command("survey", case, "--out", "whole", "--json")
    stations = whole.json["stations"]
    assert [each["station"] for each in stations] == [7, 8, 9, 10, 11]
    bad = stations.pop(2)
    assert not bad["converged"] and "line 50" in bad["error"] and "ping 9 failed" in whole.err
    for own in stations:
        evidence, mean, sd = brute_force(own["station"])
        speed = own["parameters"][0]
        assert own["converged"] and abs(own["log_evidence"] - evidence) < 0.1
        assert abs(speed["mean"] - mean) < 0.1 * sd and abs(speed["sd"] / sd - 1) < 0.1
        assert own["basins"][0]["searches"] <= own["details"]["searches"]
    with xarray.open_dataset("whole/section.nc", engine="h5netcdf") as section:
        assert section.converged.values.tolist() == [1, 1, 0, 1, 1]
        assert np.allclose(section.position, [0, 4, 8, 12, 16])
        assert np.isnan(section.speed_q50.sel(station=9)).all()
        assert np.allclose(section.speed_q50.sel(station=10), brute_force(10)[1], atol=2)
    command("report", "whole/stations/10")
    command("report", "whole")
    assert jaxgeo.load_survey("whole").result(10).log_evidence == stations[2]["log_evidence"]
    titles = [ax.get_title() for ax in jaxgeo.figures.section(jaxgeo.load_survey("whole")).axes]
    assert "density: median" in titles and "attenuation: median" not in titles  # which is fixed
    assert "--resume" in command("survey", case, "--out", "whole", code=2).err

    def interrupted(own, loans):
        if own.begun.request.seed == 3:
            raise KeyboardInterrupt
        return finished(own, loans)

    finished = schedule._finished
    compilations.clear()
    with monkeypatch.context() as patch:
        patch.setattr(schedule, "_finished", interrupted)
        assert "--resume" in command("survey", case, "--out", "cut", code=130).err
    assert (
        "different seed" in command("survey", case, "--out=cut", "--resume", "--seed=1", code=2).err
    )
    resumed = command("survey", case, "--out", "cut", "--resume", "--json").json["stations"]
    del resumed[2]
    assert [each["parameters"] for each in resumed] == [each["parameters"] for each in stations]
    assert not compilations
    write(tmp_path, measured | {8: MEASURED[7]}, case.read_text().removeprefix(CASE))
    assert "have changed" in command("survey", case, "--out=cut", "--resume", code=2).err


def test_names_stay_text(tmp_path):
    problem = jaxgeo.load(write(tmp_path, data='file = "track.csv"\nby = "ping"\nstation = 8'))
    assert np.allclose(problem.case.data.values, MEASURED[8])
    names = ["../up", "<script>$x_$"]
    found = jaxgeo.survey(dict.fromkeys(names, problem), tmp_path / "out", "search", checks=False)
    assert sorted(each.name for each in (tmp_path / "out" / "stations").iterdir()) == ["1", "2"]
    assert "<script>" not in (tmp_path / "out" / "report.html").read_text()
    stored = json.loads((tmp_path / "out" / "survey.json").read_text())
    assert [each["station"] for each in stored["stations"]] == names
    assert found.result("../up").method == "search"


def as_table(folder):
    columns = {"frequency": np.tile(FREQUENCY, 4), "angle": np.tile(ANGLE, 4)}
    order = np.arange(96).reshape(4, 24).T.ravel()
    columns |= {"ping": np.repeat(list(TRUTHS), 24), "magnitude": np.hstack([*MEASURED.values()])}
    np.savez(folder / "track.npz", **{name: a[order] for name, a in columns.items()})
    return 'file = "track.npz"\nby = "ping"'


def as_matrix(folder):
    values = np.transpose([*MEASURED.values()])
    np.savez(folder / "a.npz", ping=list(TRUTHS), frequency=500, angle=ANGLE, magnitude=values)
    return 'file = "a.npz"\nby = "ping"'


def as_netcdf(folder):
    values = ("angle", "Ping", "frequency"), np.transpose([*MEASURED.values()])[..., None]
    axes = {"Ping": list(TRUTHS), "angle": ANGLE, "frequency": [500.0]}
    xarray.Dataset({"magnitude": values}, axes).to_netcdf(folder / "a.nc", engine="h5netcdf")
    return 'file = "a.nc"\nby = "Ping"'


def as_files(folder):
    (folder / "pings").mkdir()
    for ping, values in MEASURED.items():
        np.savez(folder / "pings" / f"{ping}.npz", frequency=500, angle=ANGLE, magnitude=values)
    return 'file = "pings/*.npz"\nby = "file"'


@pytest.mark.parametrize("form", [as_table, as_matrix, as_netcdf, as_files])
def test_stations_are_cut_from_any_file(form, tmp_path):
    line = load_line(write(tmp_path, data=form(tmp_path)), None, False)
    assert line.stations == list(TRUTHS)
    for problem, values in zip(line.problems, MEASURED.values(), strict=True):
        assert np.array_equal(problem().case.data.values, values)
        assert np.array_equal(problem().case.data.angle, ANGLE)


def test_pressures_are_cut_along_an_axis(workshop, tmp_path):
    from ..helpers import WORKSHOP

    pressure = np.random.default_rng(0).normal(size=(3, 1, 20, 2)) @ [1, 1j]
    np.savez(tmp_path / "a.npz", shot=["a", "b", "c"], frequencies=[100], pressure=pressure)
    (tmp_path / "a.toml").write_text(WORKSHOP.replace("[data]", '[data]\nfile="a.npz"\nby="shot"'))
    line = load_line(tmp_path / "a.toml", "modes", False)
    assert line.stations == ["a", "b", "c"] and line.axis.values == [1, 2, 3]
    assert np.array_equal(line.problems[2]().case.data.values.ravel(), pressure[2, 0])


def test_the_limit_on_rows_is_each_stations(tmp_path):
    case = write(tmp_path, {f"{n:04}": MEASURED[7] for n in range(5000)})
    case.write_text(case.read_text() + '\nignore = ["x (km)"]')
    line = load_line(case, None, False)
    assert line.stations[-1] == "4999" and len(line.problems[-1]().case.data.values) == 24


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('file = "track.csv"', "data.by: it is missing"),
        ('file = "track.csv"\nby = "pong"', "by: 'pong' is not just one of its columns"),
        ('file = "none*.csv"\nby = "file"', "one or more files that exist"),
        ('file = "track.csv"\nby = "ping"\nspacing = -4', "data.spacing"),
        ('file = "track.csv"\nby = "ping"\nstation = 7', "a survey takes them all"),
        ('file = "track.csv"\nby = "ping"\nbandwith = 1', "data.bandwith"),
    ],
)
def test_a_fault_of_the_whole_case_is_refused_at_once(command, tmp_path, data, message):
    assert message in command("survey", write(tmp_path, data=data), "--out", "out", code=2).err
    assert not (tmp_path / "out").exists()
