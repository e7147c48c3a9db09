"""What instruments and data centres say of a cast: its units, its flags and its failures."""

import numpy as np
import pytest
import xarray

from jaxgeo import InputError
from jaxgeo.formats.casts.profile import CastChoices, read_cast
from jaxgeo.formats.notes import doubted, recorded

from ..casts import (
    CONDUCTIVITY,
    DEPTH,
    FILES,
    PRESSURE,
    PROFILE,
    SALINITY,
    SPEED,
    TEMPERATURE,
    datagram,
    mackenzie,
    odf,
    odv,
    rows,
)

SPOILT = (DEPTH > 20) & (DEPTH < 27)
WRONG = SPEED + 4 * SPOILT


@pytest.fixture
def read(tmp_path):
    """The points of a text or of netCDF's variables, and all that was doubted."""

    def run(given, engine="scipy", **choices):
        if isinstance(given, str):
            (path := tmp_path / "a.txt").write_text(given, encoding="utf-8")
        else:
            xarray.Dataset(given).to_netcdf(path := tmp_path / "a.nc", engine=engine)
        with doubted() as doubts:
            return read_cast(path, CastChoices(**choices)).points, " ".join(doubts)

    return run


def assert_is_the_cast(points, kept=slice(None)):
    np.testing.assert_allclose(points[:, 0], DEPTH[kept], atol=0.02)
    np.testing.assert_allclose(points[:, 1], SPEED[kept], atol=0.25)


@pytest.mark.parametrize(
    ("numbers", "columns"),
    [
        ("00 10", (DEPTH, SPEED, "", "", "")),
        ("06 11 13", (DEPTH, SPEED, "", "", 31.5)),
        ("02 20 23", (DEPTH, "", TEMPERATURE, SALINITY, "")),
        ("03 30 33", (DEPTH, "", TEMPERATURE, CONDUCTIVITY / 10, "")),
        ("04 40 43", (PRESSURE / 100, "", TEMPERATURE, SALINITY, "")),
        ("05 50 53", (PRESSURE / 100, "", TEMPERATURE, CONDUCTIVITY / 10, "")),
    ],
)
def test_a_datagrams_number_tells_its_columns(read, numbers, columns):
    for number in numbers.split():
        points, said = read(datagram(number, *columns))
        assert_is_the_cast(points)
        assert "left out" not in said and ("latitude 43°" in said) == (columns[0] is not DEPTH)


def test_datagrams_that_are_several_short_or_unknown(read):
    one, other = (datagram("00", DEPTH, SPEED + more, "", "", "") for more in (0, 3))
    with pytest.raises(InputError, match="holds 2 casts"):
        read(other + one)
    assert_is_the_cast(read(other + one, cast=2)[0])
    for ending in "\\", ",,,,,a remark*00\\":
        points, said = read(one.partition("4300")[0] + ending)
        assert len(points) == 60 and not said
    assert "of the 60 rows" in read(one[: one.index("\n40.")])[1]
    with pytest.raises(InputError, match="S07 is none of"):
        read(one.replace("S00", "S07"))


def marks(good, bad):
    return np.where(SPOILT, bad, good)


@pytest.mark.parametrize(
    "text",
    [
        odv("Depth [m]\tSound speed [m/s]\tQV:SEADATANET", DEPTH, WRONG, marks("8", "3")),
        odv("Depth [m]\tQF\tSound speed [m/s]\tQF", DEPTH, marks("0", "8"), WRONG, "3"),
        odv("Depth [m]\tSV [m/s]\tO2\tQV:BODC:SV", DEPTH, WRONG, 7, marks("", "M")),
        odv("Depth [m]\tSV [m/s]\tO2\tQV:ODV:SAMPLE", DEPTH, WRONG, 7, marks("1", "4")),
        odf(DEPH_01=("m", DEPTH), SVEL_01=("m/s", WRONG), QQQQ_01=("none", marks(1, 4))),
        odf(QSVEL_01=("", marks(1, 3)), DEPH_01=("m", DEPTH), SVEL_01=("m/s", WRONG)),
        "depth,speed,speed_qc\n" + rows(DEPTH, WRONG, marks("1", "4")),
    ],
    ids=range(7),
)
def test_values_that_a_column_flags_are_left_out(read, text):
    points, said = read(text)
    assert_is_the_cast(points, ~SPOILT)
    assert "left out 6 rows flagged as bad" in said
    np.testing.assert_allclose(read(text, use={"flag": False})[0][:, 1], WRONG)


def test_flags_of_another_column_or_of_an_unknown_scheme(read):
    assert not read(odv("Depth [m]\tSV [m/s]\tO2\tQV:ARGO", DEPTH, SPEED, 7, "4"))[1]
    assert "unknown scheme" in read(odv("Depth [m]\tSV [m/s]\tQV:OURS", DEPTH, SPEED, "4"))[1]


def test_a_declared_null_is_a_gap(read):
    warm = ("degrees C", np.where(SPOILT, 33.5, TEMPERATURE))
    text = odf(null=33.5, DEPH_01=("metres", DEPTH), TEMP_01=warm, PSAL_01=("psu", SALINITY))
    assert_is_the_cast(read(text)[0], ~SPOILT)
    with pytest.raises(InputError, match="no line -- DATA --"):
        read(text[:200])


def test_one_of_odvs_stations_is_chosen(read):
    titles = "Depth [m]\tSound velocity [m/s]"
    text = odv(titles, DEPTH, SPEED + 3) + "//\n" + odv(titles, DEPTH, SPEED, station="B", header=0)
    with pytest.raises(InputError, match="holds 2 casts"):
        read(text)
    assert_is_the_cast(read(text, cast="B")[0])
    assert_is_the_cast(read(odv(titles, DEPTH, SPEED), cast="A1")[0])


@pytest.mark.parametrize(
    ("good", "bad", "attributes"),
    [
        (1, 4, {"long_name": "quality flag"}),
        (3, 0, {"flag_values": [0, 3], "flag_meanings": "not_good good"}),
        (49, 51, {"flag_values": "49, 51", "flag_meanings": "good_value probably_bad_value"}),
        (1, 3, {"flag_masks": [1, 2], "flag_meanings": "interpolated spike"}),
    ],
)
def test_flags_that_a_variable_points_to(read, good, bad, attributes):
    variables = {
        "depth": ("n", DEPTH),
        "sound_speed": ("n", WRONG, {"ancillary_variables": "spread status absent"}),
        "spread": ("n", np.full(60, 4.0)),
        "status": ("n", marks(good, bad).astype("i1"), attributes),
    }
    points, said = read(variables)
    assert_is_the_cast(points, ~SPOILT)
    assert "6 rows flagged as bad" in said and "kept" not in said


def argo(flag=b"1", adjusted=True, schemes=(b"Near-surface sampling", b"Primary sampling: mixed")):
    """Its second profile is the cast."""
    axes, twice = ("N_PROF", "N_LEVELS"), np.ones((2, 1))
    return {
        "VERTICAL_SAMPLING_SCHEME": (axes[0], list(schemes)),
        "LATITUDE": (axes[0], [5.0, 43.0]),
        "PRES": (axes, twice * PRESSURE, {"units": "decibar"}),
        "PSAL_dPRES": (axes, twice * np.sin(DEPTH), {"units": "decibar"}),
        "TEMP": (axes, TEMPERATURE + [[5], [0]]),
        "TEMP_DOXY": (axes, twice * TEMPERATURE + 1),
        "PSAL": (axes, twice * SALINITY + adjusted),
        "PSAL_ADJUSTED": (axes, SALINITY * [[1], [1 if adjusted else np.nan]]),
        "PSAL_ADJUSTED_QC": (axes, np.full((2, 60), flag)),
    }


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("adjusted", [True, False])
def test_argos_primary_profile_is_read(read, engine, adjusted):
    with recorded() as readings:
        points, said = read(argo(adjusted=adjusted), engine)
    assert_is_the_cast(points)
    assert "latitude 43°" in said and "marks as primary" in readings[0].note
    assert read(argo(), cast=1)[0][0, 1] > SPEED[0] + 10
    with pytest.raises(InputError, match="holds 2 casts"):
        read(argo(schemes=[b"Primary sampling"] * 2))


@pytest.mark.parametrize("adjusted", [True, False])
def test_a_profile_that_is_all_flagged_is_refused(read, adjusted):
    with pytest.raises(InputError, match=r"every salinity \(.*PSAL_ADJUSTED\) is flagged 4"):
        read(argo(b"4", adjusted))
    assert_is_the_cast(read(argo(b"4", adjusted), use={"flag": False})[0])
    assert_is_the_cast(read(argo(b"4", adjusted), salinity=36)[0])


@pytest.mark.parametrize(
    "title", ["Absolute Salinity", "abs_sal", "SA", "Absolute salinity (g/kg)"]
)
def test_an_absolute_salinity_is_in_grams_a_kilogram(read, title):
    practical = read("depth,T,S\n" + rows(DEPTH, TEMPERATURE, 35))[0]
    absolute = read(f"depth,T,{title}\n" + rows(DEPTH, TEMPERATURE, 35.16504))[0]
    np.testing.assert_allclose(absolute, practical, atol=1e-3)


def test_only_a_pressure_includes_the_atmosphere(read):
    assert read("abs depth (m),speed\n" + rows(DEPTH + 11, SPEED))[0][0, 0] == 12
    text = "Pressure (dbar),speed\n" + rows(PRESSURE + 10.1325, SPEED)
    assert "may be an absolute pressure" in read(text)[1]
    assert_is_the_cast(read(text, atmosphere=10.1325)[0])
    for title in "P_abs", "AbsPressure", "Absolute pressure":
        assert_is_the_cast(read(text.replace("Pressure", title))[0])
    for points, said in read(text, atmosphere=0), read(f"Sea {text}"):
        assert points[0, 0] > 11 and "absolute" not in said


def broken(last, degrees, over):
    """A probe whose temperature runs to `degrees` in the metres `over` which it fails."""
    read = np.interp(DEPTH, [last, last + over], [TEMPERATURE[last - 1], degrees])
    read = np.where(last < DEPTH, read, TEMPERATURE)
    return DEPTH, read, mackenzie(read, 36, DEPTH)


@pytest.mark.parametrize(
    ("last", "degrees", "over"), [(12, -2.4, 1), (40, 36, 1), (40, 36, 8), (30, 25, 1)]
)
def test_a_wire_that_breaks_in_shallow_water(read, last, degrees, over):
    head = FILES["old.edf"].partition("1.0000")[0]
    points, said = read(head + rows(*broken(last, degrees, over), between="\t"))
    assert_is_the_cast(points, slice(last))
    assert f"below {last} m" in said and "wire" in said


def test_a_break_in_a_plain_table_is_doubted_and_a_thermocline_is_not(read):
    points, said = read("depth,T,speed\n" + rows(*broken(40, -2.4, 1)))
    assert len(points) == 60 and "deepest = 40" in said
    head = FILES["old.edf"].partition("1.0000")[0]
    for degrees, over in (5, 5), (-1.8, 8):
        points, said = read(head + rows(*broken(20, degrees, over), between="\t"))
        assert len(points) == len(PROFILE) and not said
