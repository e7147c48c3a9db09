"""Tracks from tables of positions."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxgeo
from jaxgeo import InputError, InputWarning

from ..tows import SEA, ranges_at

TIMES = np.arange(-300.0, 901, 30)
PHONE = "latitude = 40.47\nlongitude = -70.6\n"
START = "start = 2022-05-30T16:00:00+02:00\n"


def travelled(azimuth, distance):
    """From the phone along a geodesic of WGS 84, by its differential equations."""

    def slopes(_, at):
        w = np.sqrt(1 - 0.00669437999 * np.sin(at[0]) ** 2)
        north, east = 6378137 * (1 - 0.00669437999) / w**3, 6378137 / w * np.cos(at[0])
        return np.cos(at[2]) / north, np.sin(at[2]) / east, np.sin(at[2]) * np.sin(at[0]) / east

    start = *np.deg2rad([40.47, -70.6]), azimuth
    return np.rad2deg(solve_ivp(slopes, (0, distance), start, rtol=1e-11, atol=1e-13).y[:2, -1])


def ais():
    """A ship that passes 1520 m off at 8.4 m/s and 200 s, and one at anchor."""
    lines = ["MMSI,BaseDateTime,LAT,LON,SOG,VesselName"]
    for time in TIMES:
        place = (1520 + 8.4j * (time - 200)) * np.exp(0.7j)
        latitude, longitude = travelled(np.angle(place), abs(place))
        when = (datetime(2022, 5, 30, 14) + timedelta(seconds=time)).isoformat()
        lines += [f"636091234,{when},{latitude:.7f},{longitude:.7f},16.3,BIG SHIP"]
        lines += [f"367001234,{when},40.5,-70.5,0.0,SMALL BOAT"]
    return "\n".join(lines)


def ranges(values):
    return "time (s),range (km)\n" + "".join(
        f"{t + 5000},{r / 1e3}\n" for t, r in zip(TIMES, values, strict=True)
    )


def track(folder, table, keys):
    (folder / "fixes.csv").write_text(table)
    (folder / "case.toml").write_text(
        f'frequencies = [90]\n{SEA}[source]\ndepth = 9\n[track]\nfile = "fixes.csv"\n{keys}\n'
        '[data]\nkind = "loss"\ndepths = [40]\ntimes = { first = 0, last = 600, count = 40 }'
    )
    return jaxgeo.load(folder / "case.toml").case.source.track


def test_ais_gives_the_track(tmp_path):
    found = track(tmp_path, ais(), f"{PHONE}{START}ship = 636091234")
    assert (found.closest, found.time) == pytest.approx((1520, 200), abs=0.05)
    assert found.speed == pytest.approx(8.4, abs=1e-4)


def test_a_header_in_lower_case_is_read_and_a_date_in_another_order_is_refused(tmp_path):
    keys = f"{PHONE}{START}ship = 636091234"
    found = track(tmp_path, ais().replace("BaseDateTime", "basedatetime"), keys)
    assert found.time == pytest.approx(200, abs=0.05)
    with pytest.raises(InputError, match="line 2: '05/06/2022 13:55:00' is no date and time"):
        track(tmp_path, ais().replace("2022-05-30T", "05/06/2022 "), keys)


def test_an_sd_makes_priors_and_a_number_replaces_one(tmp_path):
    found = track(tmp_path, ais(), f"{PHONE}{START}ship = 636091234\nsd = 42\nspeed = 8")
    assert found.speed == 8 and (found.closest.sd, found.time.sd) == pytest.approx((42, 5), 1e-3)


@pytest.mark.parametrize("numbers", [(1520, 8.4, 200), (0, 2.0, -1000)])
def test_ranges_give_the_track_of_the_leg_that_the_data_span(numbers, tmp_path):
    turning = ranges_at(np.clip(TIMES, -30, 630), *numbers)
    found = track(tmp_path, ranges(turning), "start = 5000")
    np.testing.assert_allclose(found.ranges(TIMES), ranges_at(TIMES, *numbers), atol=0.1)


def test_a_turn_is_doubted(tmp_path):
    with pytest.warns(InputWarning, match="misses its range by"):
        track(tmp_path, ranges(3000 - 4 * np.abs(TIMES - 300)), "start = 5000")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PHONE + START, "ships 367001234, 636091234"),
        (PHONE + "ship = 636091234", "its times are dates"),
        (START + "ship = 636091234", "first phone's latitude and longitude"),
        (PHONE + "start = 2022-05-30T16:00:00\nship = 636091234", "fixes run from -7500"),
        (PHONE.replace("-", "") + START + "ship = 636091234", "signs of the latitude"),
    ],
)
def test_a_table_that_could_mean_another_track_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        track(tmp_path, ais(), keys)
