"""A survey of Jan Dettmer's whole track against its truth, and the same survey on any devices."""

import json
import socket
import subprocess
import sys

import numpy as np
import pytest

import jaxgeo

from .. import track
from ..compute.test_cluster import environment
from ..usage.test_survey import write


@pytest.fixture(scope="module")
def surveyed(cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("track")
    return jaxgeo.survey(track.survey_case(cases, folder), folder / "out")


def test_the_section_holds_the_truth(cases, surveyed):
    converged, shares = surveyed.section["converged"] == 1, track.shares_held(cases, surveyed)
    misfits = surveyed.section["misfit"]
    print(converged.mean(), misfits.max(), shares.mean(), shares.min())
    assert len(converged) == 130 and (converged & (misfits <= 0.04)).mean() >= 0.95
    assert shares.mean() >= 0.8


@pytest.mark.parametrize("ping", [1, 20, 75, 100, 130])
def test_a_station_has_the_posterior_that_it_has_alone(cases, surveyed, ping):
    among = surveyed.result(ping)
    alone = jaxgeo.invert(track.with_unknown_count(cases, ping), seed=1000, checks=False)
    gap = abs(among.layer_count["probability"] - alone.layer_count["probability"]).max()
    print(gap, among.evidences, alone.evidences)
    assert gap < 0.1 and abs(among.log_evidence - alone.log_evidence) < 0.5


def test_two_devices_and_two_processes_agree_with_one(tmp_path):
    def start(out, devices, *flags):
        words = ["-m", "jaxgeo", "survey", write(tmp_path), "--json", "--out", tmp_path / out]
        command = [sys.executable, *map(str, [*words, *flags])]
        return subprocess.Popen(command, env=environment(devices), stdout=subprocess.PIPE)

    def evidences(process):
        stations = json.loads(process.communicate(timeout=900)[0])["stations"]
        return [each["log_evidence"] for each in stations]

    expected = evidences(start("one", 1))
    assert np.allclose(evidences(start("two", 2)), expected, rtol=1e-9)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        flags = "--coordinator", f"127.0.0.1:{free.getsockname()[1]}", "--processes", 2
    first, second = (start("pair", 1, *flags, "--process-id", n) for n in range(2))
    assert np.allclose(evidences(first), expected, rtol=1e-9)
    assert second.communicate(timeout=900)[0] == b"" and second.returncode == 0
