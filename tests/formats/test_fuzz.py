"""Whatever is done to a file, only a result or our own error may come out."""

import os
import re
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxgeo import InputError
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.parameters import Parameters
from jaxgeo.formats import kraken
from jaxgeo.formats.casts.profile import read_cast
from jaxgeo.formats.saga import deck
from jaxgeo.formats.toml import case as toml_case

from .. import samples
from ..conftest import ROOT
from ..helpers import WORKSHOP

WORDS = (
    """0 -1 1 2 3 7 -4 0.5 1e99 -1e308 1e-320 99999999999 nan inf / , ,, ! ' ( ) 3* 2*1 1d2
x x2 o t E e F4 S * H V [] {} true "a" [[1]] ²""".split()
    + ["\n"]
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.sampled_from(WORDS + [""] * 4) | st.text(max_size=3),
        st.booleans(),
    ),
    min_size=1,
    max_size=4,
)


def read_case(read):
    def run(path):
        case = read(path)
        assert isinstance(case, Case)
        parameters = Parameters(Scene.of(case))
        parameters.check(parameters.extremes())

    return run


def read_env(path):
    path = path.with_suffix(".env")
    assert len(kraken.read_grid(path, kraken.read(path)).ranges)


FILES = {
    "snap": ("deck.dat", samples.SNAP, read_case(deck.read)),
    "orca": ("deck.dat", samples.ORCA, read_case(deck.read)),
    "data": (
        "deck.in",
        samples.saga_data(),
        read_case(lambda path: deck.read(path.with_suffix(".dat"))),
    ),
    "env": ("a.env", samples.ENV, read_env),
    "spline": ("a.env", samples.ENV.replace("'CVW'", "'PVQB'\n1\n10 40 110 3 0.5"), read_env),
    "flp": ("a.flp", samples.FLP, read_env),
    "toml": (
        "case.toml",
        WORKSHOP[WORKSHOP.index("version") :],
        read_case(lambda path: toml_case.read(path)[0]),
    ),
    "table": (
        "ctd.csv",
        "A cast\ndepth (m); speed (m/s)\n0; 1500,5\n10; 1499\n20; 1490\n",
        read_cast,
    ),
}


@pytest.mark.parametrize("kind", FILES)
@settings(
    max_examples=400,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(edits=EDITS, kept=st.sampled_from([1, 1, 1, 1, 0.9, 0.6, 0.3]))
def test_a_mangled_file(tmp_path, kind, edits, kept):
    name, text, read = FILES[kind]
    samples.write_deck(tmp_path)
    samples.write_env(tmp_path)
    words = re.split(r"(\s+)", text)
    for place, word, replaces in edits:
        words[place % len(words)] = word + ("" if replaces else words[place % len(words)])
    text = "".join(words)
    (tmp_path / name).write_text(text[: int(kept * len(text))], errors="replace")
    try:
        read(tmp_path / name)
    except InputError as error:
        assert len(str(error)) > 20


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("rounds", [25, pytest.param(1000, marks=pytest.mark.validate)])
def test_every_reader_under_a_cap_on_memory_and_time(rounds):
    words = [sys.executable, "-m", "tests.formats.fuzzing", str(rounds)]
    env = os.environ | {"MALLOC_ARENA_MAX": "2"}  # or each thread reserves 64 MB of the cap
    done = subprocess.run(words, cwd=ROOT, env=env, capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr
