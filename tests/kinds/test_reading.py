"""Tables as people save them, and SAGA's decks for data without phase."""

import warnings

import numpy as np
import pytest
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxgeo
from jaxgeo import InputError, InputWarning
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import datafile
from jaxgeo.formats.toml import case as toml_case

from .. import samples

CASE = """
[water]
depth = 50
speed = 1500
[halfspace]
speed = { between = [1650, 1800] }
density = 1.7
[source]
range = 4000
depth = 15
[data]
kind = "%s"
file = "data.csv"
"""
ROWS = {
    "loss": {
        "frequency": [100, 1200],
        "depth": [20, 30.5],
        "range": [1500, 2250],
        "loss": [61.5, 64],
    },
    "dispersion": {"frequency": [40, 62.5], "mode": [1, 2], "time": [0.25, 0.125]},
    "reflection": {"frequency": [500, 1000], "angle": [30, 60], "magnitude": [1.02, -0.01]},
}


def read(folder, kind, text):
    (folder / "data.csv").write_text(text, encoding="utf-8")
    (folder / "case.toml").write_text(CASE % kind)
    return toml_case.read(folder / "case.toml")[0].data


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (
            "loss",
            "TL (dB re 1 m),Range [km],f_kHz,Receiver depth (m)\n61.5,1.5,.1,20\n64,2.25,1.2,30.5",
        ),
        (
            "loss",
            "Tow 3\n\nf;z;r;loss;note\n100;20;1.500;61,5;a\n100;20;1.600;;b\n1.200;30,5;2.250;64;",
        ),
        ("loss", 'frequency,depth,range,-TL\n100,-20,"1,500",-61.5\n"1,200",-30.5,"2,250",-64\n'),
        ("loss", ",f,water depth,z,r,tl,tl sd\n0,100,50,20,1500,61.5,1\n1,1200,50,30.5,2250,64,1"),
        (
            "dispersion",
            "# Mode number  Frequency (Hz)  Arrival time (ms)\n1 40 250\n1 50 NaN\n2 62.5 125",
        ),
        ("dispersion", "time\tmode\tfrequency\nms\t-\tHz\n250\t1\t40\n#N/A\t3\t40\n125\t2.0\t62.5"),
        ("reflection", "frequency,angle from normal,|R|\n500,60,1.02\n1000,30,-0.01"),
        ("reflection", "f (kHz),grazingAngle (rad),R (%)\n.5,0.5235987756,102\n1,1.0471975512,-1"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, kind, text):
    table = read(tmp_path, kind, text)
    bars = ["sd"] * ("tl sd" in text)
    assert list(table.columns()) == [*table.axes, table.quantity, *bars] and not table.notes
    for name, values in ROWS[kind].items():
        np.testing.assert_allclose(getattr(table, name), values)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("loss", "f,z,r,loss\n100,20,1.5,60\n100,20,4,70", "range looks like km"),
        ("loss", "f,z,r,loss\n0.1,20,1500,60\n0.2,20,4000,70", "frequency looks like kHz"),
        ("loss", "f,z,r,loss\n100,20,1500,-60\n100,20,4000,-70", "loss is negative"),
        ("loss", "f,z,r,loss\n100,20,1500,60\n100,20,4000,-999", "line 3.*mark of a gap"),
        ("loss", "f,z,r,loss\n100,20,1500,60\n100,,4000,70", "line 3: the depth is missing"),
        ("loss", "f,z,r,loss\n100,20,1500,60,5\n", "line 2: it has more cells than the 4"),
        ("loss", "f,z,r (cables),loss\n100,20,15,60\n", "unit of the column 'r .cables.'"),
        ("loss", "f,z,r,loss,magnitude\n100,20,1500,60,1e-3\n", "both loss and magnitude"),
        ("loss", "f;z;r;loss\n100;20;1,500;60\n", "decimal mark or a thousands"),
        ("loss", "f;z;r;loss\n100;20;1.500;60\n", "decimal mark or a thousands"),
        ("loss", "f,z,r,strength\n100,20,1500,60\n", "no column of values"),
        ("loss", "f,mode,time\n100,1,0.2\n", "must name frequency, depth and loss"),
        ("dispersion", "f,mode,time\n40,1,250\n60,1,125", "time looks like ms"),
        ("dispersion", "f,mode,time,range\n40,1,0.2,900\n60,1,0.1,4e3", "has one source"),
        ("dispersion", "f,mode,time\n40,0,0.2\n60,1,0.1", "line 2: the mode is 0"),
        ("dispersion", "f,mode,time\n40,1,0.2\n60,1,0.l", "line 3: the time, '0.l', is not"),
        ("reflection", "f,angle,magnitude\n500,0.3,0.9\n500,1.2,0.3", "angle looks like rad"),
        ("reflection", "f,angle,magnitude\n500,30,4\n500,60,11", "lies from 0 to 1"),
        ("reflection", "f,angle,loss\n500,30,-4\n500,60,-11", "loss is negative"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(tmp_path, kind, text, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(tmp_path, kind, text)


def test_a_stated_unit_is_believed(tmp_path):
    assert read(tmp_path, "loss", "f,z,r (m),loss\n100,20,1.5,6\n100,20,4,9").range.max() == 4


def test_a_doubt_reaches_python_the_terminal_and_the_json(tmp_path, command):
    read(tmp_path, "reflection", "f,angle,magnitude\n500,10,0.3\n500,40,0.35\n500,75,0.95")
    with pytest.warns(InputWarning, match="from the normal"):
        jaxgeo.load(tmp_path / "case.toml")
    with warnings.catch_warnings():
        done = command("misfit", "case.toml", "--json")
    assert done.err.count("from the normal") == 1 and "from the normal" in done.json["warnings"][0]


@settings(
    max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(
    st.sampled_from(list(ROWS)),
    st.lists(st.tuples(st.integers(0, 99), st.text('0189,;.-e \t\n"(#n', max_size=3)), max_size=4),
)
def test_a_damaged_table_gives_data_or_our_error(tmp_path, kind, edits):
    rows = [ROWS[kind], *zip(*ROWS[kind].values(), strict=True)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for at, word in edits:
        text = text[: at % len(text)] + word + text[at % len(text) + 1 :]
    try:
        assert np.isfinite(read(tmp_path, kind, text).values).all()
    except InputError as error:
        assert "data.csv" in str(error)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".npz", ".nc"])
def test_tables_are_written_and_read_back(tmp_path, suffix):
    table = jaxgeo.Loss(
        frequency=100 / 3, depth=7, range=[1000, 2001.125], magnitude=[1e-7 / 3, 0.1]
    )
    datafile.write(path := tmp_path / f"data{suffix}", table)
    np.testing.assert_equal(datafile.read_table(path, "loss")[0].columns(), table.columns())


def test_pressures_have_a_row_for_each_phone(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("imag,real,phone,frequency\n4,3,1,200\n2,1,1,100\n6,5,3,100\n8,7,3,200\n")
    found = datafile.read(path, (2,))
    np.testing.assert_equal(found.pressure[:, 0], [[1 + 2j, 0, 5 + 6j], [3 + 4j, 0, 7 + 8j]])
    with pytest.raises(InputError, match="nothing for phone 2 at 100 Hz"):
        datafile.read(path)
    datafile.write(tmp_path / "again.csv", found)
    np.testing.assert_equal(datafile.read(tmp_path / "again.csv").pressure, found.pressure)


def deck(folder, options):
    """Two frequencies and two depths, whose four curves are 1, 2, 3 and 4 times the first."""
    text = samples.SNAP.replace(" c b", options).replace(" t\n", "\n").split("70 10 4 1.5")[0]
    (folder / "tow.dat").write_text(text + "30 60 2\n1000 1900\n1\n17 1 2 10 9\n")
    rows = [[r, *(np.arange(1, 5) * 1e3 / r)] for r in range(2000, 800, -100)]
    np.savetxt(folder / "tow.in", rows)
    return folder / "tow.dat"


@pytest.mark.parametrize(
    "options",
    [
        "D n G R",
        *(pytest.param(o, marks=pytest.mark.validate) for o in ("D N G", "D X l", "D n s")),
    ],
)
@pytest.mark.long("D n G R")
def test_a_deck_keeps_sagas_objective(tmp_path, options, recwarn):
    problem = jaxgeo.load(deck(tmp_path, options))
    assert any("option G" in str(each.message) for each in recwarn) == (options == "D n s")
    ranges = np.arange(1900, 999, -100.0)
    placed = {
        "source": jaxgeo.Source(range=ranges, depth=25),
        "array": jaxgeo.PhoneArray(depths=[30, 60]),
    }
    phones = jaxgeo.Case(frequencies=[100, 150], waveguide=problem.case.waveguide, **placed)
    q = model_of(jaxgeo.Problem(phones)).predictions(problem.baseline[None])[0][0].swapaxes(1, 2)
    weights = ranges ** (0.5 * (("s" in options) - ("R" in options)))
    d, q = np.arange(1, 5).reshape(2, 2, 1) * 1e3 / ranges * weights, q * weights
    gain = (d * abs(q)).sum() / (abs(q) ** 2).sum()
    expected = {
        "D n G R": ((d - gain * abs(q)) ** 2).sum(),
        "D N G": ((d - gain * abs(q)) ** 2).sum() / (d**2).sum(),
        "D X l": ((d + 20 * np.log10(abs(q))) ** 2).sum() / (d**2).sum(),
        "D n s": ((d - gain * q.real) ** 2).sum(),
    }
    assert problem.misfits([problem.baseline]) == pytest.approx(expected[options], rel=1e-4)


@pytest.mark.parametrize("options", ["D c", "D N", "D n l", "D G", "c G"])
def test_a_deck_whose_objective_makes_no_sense_is_refused(tmp_path, options):
    with pytest.raises(InputError, match="tow.dat: line 2"):
        jaxgeo.load(deck(tmp_path, options))


@pytest.mark.filterwarnings("ignore::jaxgeo.InputWarning")
def test_tellaro_has_sagas_misfits(cases):
    problem = jaxgeo.load(cases / "tellarosnap.dat")
    searched = problem.misfits([[1580, 1580, 1502.047, 1555.591, 7.543, 0]])
    assert searched == pytest.approx(5.2618537e-10, rel=2e-3, abs=0)
    # For its "initial fitness" alone, SAGA divides the replica by the root of the range twice.
    ranges, model = problem.case.data.range, model_of(problem)
    real, size = model.predictions(problem.baseline[None])[0][0] / ranges
    data = problem.case.data.magnitude / np.sqrt(ranges)
    printed = [((data - data @ size / (size @ size) * part) ** 2).sum() for part in (real, size)]
    np.testing.assert_allclose(printed, [6.318e-10, 7.236e-11], rtol=2e-3)


@pytest.mark.parametrize(("suffix", "angles"), [(".npz", 3), (".nc", 3), (".nc", 2)])
def test_a_grid_is_read_as_its_rows(tmp_path, suffix, angles):
    axes = {"frequency": np.array([400.0, 800.0]), "angle": np.linspace(20, 60, angles)}
    values = axes["angle"][:, None] / 100 + axes["frequency"] / 1e4
    if suffix == ".npz":
        np.savez(tmp_path / "a.npz", magnitude=values, **axes)
    else:
        grid = xarray.Dataset({"magnitude": (("angle", "frequency"), values)}, axes)
        grid.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    table = datafile.read_table(tmp_path / f"a{suffix}", "reflection").table
    assert table.values.size == values.size
    np.testing.assert_allclose(table.values, table.angle / 100 + table.frequency / 1e4)


def test_a_square_grid_without_names_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", magnitude=np.eye(2), frequency=[400, 800], angle=[20, 60])
    with pytest.raises(jaxgeo.InputError, match="ambiguous"):
        datafile.read_table(tmp_path / "a.npz", "reflection")
