"""Real MPI launchers, with two ranks on loopback. JAXGEO_MPIRUN lists them, as PATH would."""

import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import jaxgeo
from jaxgeo.compute.startup import cores

from ..compute.test_cluster import numbers, start

LAUNCHERS = (os.environ.get("JAXGEO_MPIRUN") or shutil.which("mpirun") or "").split(os.pathsep)
AS_ANYONE = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return numbers(start(tmp_path_factory.mktemp("one") / "out", 2))


@pytest.mark.skipif(not shutil.which("taskset") or cores() < 2, reason="it needs two cores")
def test_a_seed_gives_the_same_draws_on_one_core_and_on_two(tmp_path):
    def draws(count):
        chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:count]))
        out = tmp_path / str(count)
        numbers(start(out, count, "--solver", "exact", launcher=("taskset", "-c", chosen)))
        return jaxgeo.load_result(out).draws

    np.testing.assert_array_equal(draws(1), draws(2))


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(word) for path in lists for word in path.read_text().split()]
    return [each for child in children for each in (child, *descendants(child))]


@pytest.mark.skipif(LAUNCHERS == [""], reason="there is no mpirun on the PATH")
@pytest.mark.parametrize("mpirun", LAUNCHERS)
def test_two_ranks_lose_one_resume_and_give_the_answer_of_one_process(mpirun, alone, tmp_path):
    def launch():
        return start(tmp_path / "out", 1, "--resume", launcher=(mpirun, "-n", "2"), **AS_ANYONE)

    job = launch()
    try:
        while len(list(tmp_path.glob("out.checkpoint/journal-*"))) < 20:
            assert job.poll() is None, job.communicate()
            time.sleep(0.01)
        os.kill(descendants(job.pid)[-1], signal.SIGKILL)
        said = "".join(job.communicate(timeout=60))
        assert job.returncode and any(word in said for word in ("--resume", "TERMINATION"))
        np.testing.assert_array_equal(numbers(job := launch()), alone)
    finally:
        job.terminate()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
