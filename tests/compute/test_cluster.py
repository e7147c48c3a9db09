"""The same answer from any devices and processes, and after any interruption."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxgeo
from jaxgeo import InputError
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute import checkpoint, cluster

from ..helpers import with_noise

# The command, less the checks and the page, which other tests cover and which take the most time.
PROGRAM = """
import functools, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from jaxgeo import cli
from jaxgeo.compute import checkpoint
from jaxgeo.inference import inversion
from jaxgeo.report import page
checkpoint.INTERVAL = 0.0
inversion.invert = functools.partial(inversion.invert, checks=False)
page.write = lambda *_: None
cli.main()
"""


GRID = "--method", "grid", "--points", 23


def environment(devices):
    unset = ("SLURM_", "OMPI_", "PMI_", "JAX_NUM_CPU")
    env = {key: value for key, value in os.environ.items() if not key.startswith(unset)}
    return env | {"XLA_FLAGS": f"--xla_force_host_platform_device_count={devices}"}


def start(out, devices, *flags, launcher=(), **variables):
    words = ["invert", "workshop97", "--solver", "modes", "--json", "--out", out, *flags]
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", PROGRAM, *map(str, words)],
        env=environment(devices) | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def numbers(process):
    out, err = process.communicate(timeout=600)
    assert process.returncode == 0, err
    if not out:
        return None
    summary = json.loads(out)
    rows = [
        [p[key] for key in ("map", "mean", "sd", "q05", "q50", "q95")]
        for p in summary["parameters"]
    ]
    return np.concatenate(
        [np.ravel(rows), np.ravel(summary["covariance"]), [summary["log_evidence"]]]
    )


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return numbers(start(tmp_path_factory.mktemp("one") / "out", 1, *GRID))


def test_two_processes_on_loopback_agree_with_one_device(expected, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    pair = [
        start(
            tmp_path / "out",
            1,
            *GRID,
            "--coordinator",
            address,
            "--processes",
            2,
            "--process-id",
            n,
        )
        for n in range(2)
    ]
    try:
        first, second = map(numbers, pair)
    finally:
        for process in pair:
            process.kill()
    np.testing.assert_allclose(first, expected, rtol=1e-10)
    assert second is None and [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.validate
def test_a_rank_that_dies_ends_the_other_and_resuming_finishes(workshop, tmp_path):
    def ranks():
        place = {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}
        return [start(tmp_path / "out", 1, "--resume", PMI_RANK=n, **place) for n in "01"]

    first, second = ranks()
    try:
        while len(list(tmp_path.glob("out.checkpoint/journal-*"))) < 20:
            assert first.poll() is None, first.communicate()
            time.sleep(0.01)
        second.kill()
        assert "another process has died" in first.communicate(timeout=60)[1]
        assert first.returncode == 1
        first, second = ranks()
        assert numbers(first) is not None and numbers(second) is None
    finally:
        first.kill()
        second.kill()
    resumed = jaxgeo.load_result(tmp_path / "out")
    np.testing.assert_array_equal(resumed.draws, jaxgeo.invert(workshop, checks=False).draws)


@pytest.mark.validate
def test_a_grid_stopped_three_times_resumes_on_four_devices(expected, tmp_path):
    record, done = tmp_path / "out.checkpoint" / "grid-0.npz", 0

    def progress():
        return int(np.load(record)["done"]) if record.exists() else 0

    for stop in signal.SIGKILL, signal.SIGINT, signal.SIGKILL:
        process = start(tmp_path / "out", 1, *GRID, "--resume")
        while progress() <= done + 4:
            assert process.poll() is None, process.communicate()
            time.sleep(0.01)
        process.send_signal(stop)
        process.communicate()
        assert process.returncode in (130, -signal.SIGKILL) and not (tmp_path / "out").exists()
        done = progress()
    np.testing.assert_allclose(
        numbers(start(tmp_path / "out", 4, *GRID, "--resume")), expected, rtol=1e-10
    )
    assert not record.parent.exists()


def test_a_sampler_resumes_without_solving_again_and_refuses_other_data(
    workshop, tmp_path, monkeypatch
):
    def interrupt(stage, done):
        if stage.startswith("Polishing"):
            raise KeyboardInterrupt

    whole, folder = jaxgeo.invert(workshop, checks=False), tmp_path / "kept"
    with pytest.raises(KeyboardInterrupt):
        jaxgeo.invert(workshop, checks=False, checkpoint=folder, progress=interrupt)
    with pytest.raises(InputError, match="different data"):
        jaxgeo.invert(with_noise(workshop, 10), checkpoint=folder, resume=True)
    with pytest.raises(InputError, match="different case"):
        jaxgeo.invert(
            workshop.replace(errors=jaxgeo.Errors(sensors=5)), checkpoint=folder, resume=True
        )
    solved, batch = [], model_of(workshop).forward.batch

    def counting(shared, rows, wanted, keep, queue=batch.queue):
        solved.append(np.sum(wanted))
        return queue(shared, rows, wanted, keep)

    monkeypatch.setattr(batch, "queue", counting)
    resumed = jaxgeo.invert(workshop, checks=False, checkpoint=folder, resume=True)
    np.testing.assert_array_equal(resumed.draws, whole.draws)
    assert 0 < sum(solved) < 0.3 * whole.evaluations


def test_a_checkpoint_is_never_lost_by_forgetting_to_resume(tmp_path):
    checkpoint.Checkpoint(tmp_path / "a.checkpoint", {}, False).save("sums", {"done": np.ones(1)})
    assert "moved" in checkpoint.Checkpoint(tmp_path / "a.checkpoint", {}, False).notes[0]
    shutil.move(tmp_path / "a-2.checkpoint", tmp_path / "a.checkpoint")
    assert checkpoint.Checkpoint(tmp_path / "a.checkpoint", {}, True).load("sums")["done"] == 1


def test_slurm_is_named_so_that_nothing_else_is_probed(monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr("jax.distributed.initialize", lambda **options: calls.append(options))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    cluster.join(None, None, None, tmp_path / "meeting")
    assert calls == [{"cluster_detection_method": "slurm"}]


def test_ranks_that_never_meet_say_what_to_do(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "PATIENCE", 0.1)
    for name, value in ("PMI_SIZE", "2"), ("PMI_RANK", "1"), ("MPI_LOCALNRANKS", "2"):
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match="--coordinator"):
        cluster.join(None, None, None, tmp_path / "meeting")


def test_the_count_of_particles_is_pinned_stored_and_resumed(workshop, tmp_path, monkeypatch):
    def interrupt(stage, done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jaxgeo.invert(workshop, checks=False, checkpoint=tmp_path / "kept", progress=interrupt)
    monkeypatch.setattr("jaxgeo.sampling.run.enough_particles", lambda size: 16384)
    resumed = jaxgeo.invert(workshop, checks=False, checkpoint=tmp_path / "kept", resume=True)
    pinned = jaxgeo.invert(workshop, checks=False, particles=1024)
    assert resumed.details["particles"] == pinned.summary()["options"]["particles"] == 1024
    np.testing.assert_array_equal(resumed.draws, pinned.draws)
