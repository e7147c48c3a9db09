"""Damage a sample of every format at random, under a cap on memory and on time.

Run as `python -m tests.formats.fuzzing ROUNDS [SEED]`. It prints each file that gives neither an
answer nor an `InputError`, and fails if there is one.
"""

import io
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import jax
import numpy as np
import openpyxl
import scipy.io
import xarray

from jaxgeo import InputError
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.formats import bathymetry, datafile, kraken, load
from jaxgeo.formats.casts.profile import check_reach, read_cast
from jaxgeo.formats.pressures import Expected
from jaxgeo.formats.recording import open_recording
from jaxgeo.formats.rows.positions import read_positions

from .. import samples
from . import test_other_tools as tools
from .casts import DEPTH, FILES, SALINITY, SPEED, TEMPERATURE, rows
from .instruments.recordings import audio, sio

MEMORY, SECONDS = 2**30, 5  # beyond what the imports take; of CPU for one file
WORDS = (
    """0 -1 1 2 7 0.5 -999 9999 1e99 -1e308 1e-320 99999999999 nan inf / , ,, ; | ! # * ' " ( ) [ ]
= 3* 9999999* 1d2 1,000 1.000,5 ² ١ depth speed T S C cast (ft) (dbar) Section Total *END* [data]
{} true false [] -0""".split()
    + ["\n", "\t", " ", "", "", "9" * 500, " " * 3000, "(" * 300, "\n0,0" * 50]
)


def damaged(text, rng):
    pieces = re.split(rng.choice([r"(\s+)", r"([^\w.]+)", r"(?<=\n)"]), text)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        # Most of the structure lies near the top.
        at, other = (int(len(pieces) * rng.random() ** rng.choice([1, 4])) for _ in range(2))
        pieces[at] = rng.choice(
            [rng.choice(WORDS), rng.choice(WORDS) + pieces[at], pieces[other], pieces[at] * 3]
        )
    text = "".join(pieces)
    return text[: int(len(text) * rng.choice([1, 1, 1, 1, rng.random()]))]


def a_cast(path):
    cast = read_cast(path)
    check_reach(cast, 100.0)
    assert np.isfinite(cast.points).all() and (np.diff(cast.points[:, 0]) >= 0).all()


def an_env(path):
    kraken.read_grid(path := path.with_suffix(".env"), kraken.read(path))


def a_case(path, with_data=False):
    parameters = Parameters(*inputs_of(load.read(path, with_data)[0]))
    parameters.check(parameters.extremes())


def pressures(path):
    datafile.read(path, (2,), None, Expected(np.array([50.0]), 1, 3, np.array([5.0, 10, 15])))


PRESSURES = "frequency,phone,depth,real,imag\n50,1,5,1,2\n50,2,10,3,4\n50,3,15,5,6\n"
CASE = """frequencies = [50]
[water]
depth = 60
[water.speed]
file = "ctd.csv"
use = { speed = "SV", depth = 2 }
units = { depth = "m" }
cast = 1
latitude = 43
[halfspace]
speed = { between = [1600, 1700] }
density = 1.7
[source]
range = 1000
depth = 20
[array]
depths = { file = "phones.csv", use = { x = false } }
offset = 0.1
[data]
file = "p.csv"
use = { depth = false }
"""
TABLE = "A title\ncast,Depth (m),T,S,SV\n" + rows(1, DEPTH, TEMPERATURE, SALINITY, SPEED)
PHONES = "Channel;X (m);Depth (m)\n3;0,5;15\n2;0,25;10\n1;0;5\n"
BESIDE = {
    "ctd.csv": TABLE,
    "phones.csv": PHONES,
    "p.csv": PRESSURES,
    "scooter.env": tools.KRAKEN,
    "bellhop.bty": "'L'\n2\n0 45\n5 90\n",
    "deck.dat": samples.SNAP,
    "eof.dat": samples.SNAP.replace(" c b", " c b E"),
    "tow.dat": samples.SNAP.replace(" c b", "D n G").replace(" t\n", "\n").split("70 10 4 1.5")[0]
    + "30 30 1\n1000 1900\n1\n17 1 2 10 9\n",
}
TEXTS = {name: (text, a_cast) for name, text in FILES.items()} | {
    "table.csv": (TABLE + rows(1, DEPTH[::-1], 14, 36, SPEED[::-1]), a_cast),
    "bare.txt": (rows(DEPTH[:9], SPEED[:9], between=" "), a_cast),
    "layer.csv": ("z,c\n0,1600\n5,1650\n5,1700\n", lambda path: read_cast(path, None, False)),
    "array.csv": (PHONES, read_positions),
    "track.csv": ("range (km),depth\n0,100\n2,110\n5,90\n", bathymetry.read),
    "track.bty": (BESIDE["bellhop.bty"], bathymetry.read),
    "actup.bty": ("3\n0 45\n2 60\n5 90\n", bathymetry.read),
    "mixed.txt": ("0.0 1510\n5.0,1505\n9.0,1501\n20.0,1500\n", a_cast),
    "pressure.csv": (PRESSURES, pressures),
    "loss.csv": (
        "f,z,r,TL\nHz,m,km,dB\n50,9,1,60\n50,9,2,66\n",
        lambda p: datafile.read_table(p, "loss"),
    ),
    "matrix.txt": ("1 0.5\n0.5 1\n", datafile.read_matrix),
    "case.toml": (CASE, lambda path: a_case(path, True)),
    "a.env": (samples.ENV, an_env),
    "a.flp": (samples.FLP, an_env),
    "scooter.flp": (tools.SCOOTER, an_env),
    "bellhop.env": (tools.BELLHOP.replace("'A' 0", "'A~' 0"), an_env),
    "snap.dat": (samples.SNAP, a_case),
    "orca.dat": (samples.ORCA, a_case),
    "oast.dat": (tools.OAST, a_case),
    "prosim.dat": (tools.PROSIM, a_case),
    "deck.in": (samples.saga_data(), lambda path: a_case(path.with_suffix(".dat"), True)),
    "eof.eof": (
        "1 2 1\n2 1\n2 2\n1 2\n1\n0.99\n1500\n",
        lambda path: a_case(path.with_suffix(".dat")),
    ),
    "tow.in": ("1000 1 2\n1500 0.5 1\n", lambda path: a_case(path.with_suffix(".dat"))),
}


def as_text(name):
    def write(path, rng):
        text = TEXTS[name][0]
        path.write_text(damaged(text, rng) if rng else text, "utf-8")

    return write, TEXTS[name][1]


def a_workbook(path, rng):
    book = openpyxl.Workbook()
    for row in ["Depth", "Speed"], *np.column_stack([DEPTH, SPEED])[:5].tolist():
        book.active.append(row)
    book.save(whole := io.BytesIO())
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, damaged(text, rng) if rng and "sheet1" in name else text)


def odd(arrays, rng):
    """Arrays of which one or two have another shape, type, name or value."""
    whole, arrays = arrays, dict(arrays)
    for name in rng.sample(sorted(arrays), rng.choice([1, 2])) if rng else ():
        values = np.atleast_1d(whole[name])
        del arrays[name]
        others = (
            *(values[..., None], values.T, values[:0], values[:1], values.ravel(), values.flat[0]),
            *(values.real, values * np.nan, values * 1e300, 0 * values, -values, values.real > 0),
            *(
                values.real.astype("i2"),
                np.array("text"),
                np.stack([values] * 3),
                values.astype("S9"),
            ),
        )
        arrays[rng.choice([name, name, name, name.upper(), "f", "csdm", "snapshots", "temp"])] = (
            rng.choice(others)
        )
    return arrays


def of_arrays(arrays):
    def write(path, rng):
        given = odd(arrays, rng)
        if path.suffix == ".nc":
            variables = {
                k: ([f"n{size}_{a.shape[:n].count(size)}" for n, size in enumerate(a.shape)], a)
                for k, v in given.items()
                if (a := np.asarray(v)).size and a.dtype.kind != "c"
            }
            xarray.Dataset(variables).to_netcdf(path, engine="scipy")
        else:
            np.savez(path, **given) if path.suffix == ".npz" else scipy.io.savemat(path, given)

    return write


def as_bytes(whole):
    """Most of the damage falls on the integers of the header."""

    def write(path, rng):
        raw = bytearray(whole)
        for _ in range(rng.choice([1, 1, 2, 6]) if rng else 0):
            at = rng.randrange(0, rng.choice([32, 64, 128, len(raw)]), 2)
            number = rng.choice(
                [0, 1, 2, 3, 8, 64, 2**16, 2**31 - 1, 2**32 - 1, rng.getrandbits(32)]
            )
            raw[at : at + 4] = number.to_bytes(4, rng.choice(["big", "little"]))
        path.write_bytes(raw[: rng.choice([None, None, rng.randrange(len(raw))])] if rng else raw)

    return write, a_recording


def a_recording(path):
    recording = open_recording(path, 1000)
    first = max(recording.frames - 100, 0)
    assert recording.read(first, recording.frames).shape[1] == recording.channels


def an_argo_file(path, rng):
    """Flags, and the attributes that tell what they mean, are what is damaged."""
    said = {"flag_values": "1 3 4", "flag_meanings": "good suspect bad", "to": "marks"}
    said |= {"flag_masks": "", "scheme": "Primary sampling"}
    said = {key: damaged(text, rng) if rng else text for key, text in said.items()}
    axes, twice = ("N_PROF", "N_LEVELS"), np.ones((2, 1))
    arrays = odd({"marks": twice * (DEPTH % 5), "TEMP_QC": np.full((2, 60), 1)}, rng)
    variables = {
        name: (axes if a.shape == (2, 60) else [f"{name}{n}" for n in range(a.ndim)], a, said)
        for name, values in arrays.items()
        if (a := np.asarray(values)).size
    }
    variables |= {
        "PRES": (axes, twice * DEPTH),
        "TEMP": (axes, twice * TEMPERATURE),
        "PSAL": (axes, twice * SALINITY, {"ancillary_variables": said["to"]}),
        "VERTICAL_SAMPLING_SCHEME": (axes[0], [said["scheme"].encode(), b"Secondary"]),
    }
    xarray.Dataset(variables).to_netcdf(path, engine="scipy")


SOUND = np.sin(np.arange(1500.0)).reshape(-1, 3) / 2
SNAPSHOTS = {
    "frequencies": [50.0, 80],
    "pressure": np.full((2, 4, 3), 1 + 2j),
    "depths": [5.0, 10, 15],
}
SAMPLES = {name: as_text(name) for name in TEXTS} | {
    "cast.xlsx": (a_workbook, a_cast),
    "cast.nc": (
        of_arrays({"depth": DEPTH, "temp": TEMPERATURE, "psal": SALINITY, "lat": [43.0]}),
        a_cast,
    ),
    "argo.nc": (an_argo_file, a_cast),
    "a.sio": as_bytes(sio(SOUND.astype(">f4"))),
    "a.wav": as_bytes(audio(SOUND, "WAV")),
    "a.rf64": as_bytes(audio(SOUND, "RF64")),
    "a.w64": as_bytes(audio(SOUND, "W64")),
    "a.aiff": as_bytes(audio(SOUND, "AIFF")),
    "data.npz": (of_arrays(SNAPSHOTS), pressures),
    "data.mat": (of_arrays(SNAPSHOTS), pressures),
}


def fuzz(folder, name, seeds):
    """The seeds whose files fail, with their tracebacks. The whole sample must be read."""
    samples.write_env(folder)
    for other, text in BESIDE.items():
        (folder / other).write_text(text)
    (write, read), failures = SAMPLES[name], {}
    write(folder / name, None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read(folder / name)
        for seed in seeds:
            write(folder / name, random.Random(f"{name} {seed}"))
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                read(folder / name)
            except InputError as error:
                if len(str(error)) < 20 or "MemoryError" in traceback.format_exc():
                    failures[seed] = traceback.format_exc()
            except (Exception, TooSlow):
                failures[seed] = traceback.format_exc()
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
    return failures


class TooSlow(BaseException):
    """Which no reader can take for a library's failure."""


def stop(*_):
    raise TooSlow


def main(rounds, first=0):
    signal.signal(signal.SIGPROF, stop)
    failed = False
    jax.jit(abs)(-1.0).block_until_ready()  # whose threads would otherwise start under the cap
    for capped in False, True:  # the first pass makes every import
        if capped:
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY, used + MEMORY))
        for name in SAMPLES:
            with tempfile.TemporaryDirectory() as folder:
                for seed, trace in fuzz(
                    Path(folder), name, range(first, first + rounds * capped)
                ).items():
                    print(f"{name}, seed {seed}:\n{trace}", flush=True)
                    failed = True
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
