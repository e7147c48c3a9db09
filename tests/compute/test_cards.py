"""How processes share GPUs, and what happens when one is full. Every card here is a stand-in."""

import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxgeo import InputError
from jaxgeo.compute import cards, devices, memory
from jaxgeo.compute.batch import Batched

from ..conftest import ROOT


class Driver:
    """NVIDIA's, with cards whose identifiers are letters. Its functions return 0 on success."""

    def __init__(self, letters):
        self.letters = letters

    def cuInit(self, flags):
        return 0 if self.letters else 100

    def cuDeviceGetCount(self, count):
        count[0] = len(self.letters)
        return 0

    def cuDeviceGet(self, card, number):
        card[0] = number
        return 0 if number < len(self.letters) else 101

    def cuDeviceGetUuid_v2(self, uuid, card):
        uuid.raw = 16 * self.letters[card.value].encode()
        return 0


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        pytest.param("abcd abcd abcd abcd", "a b c d", id="a rank for each card"),
        pytest.param("a b c d", "a b c d", id="--gpus-per-task=1"),
        pytest.param("ab cd", "ab cd", id="--gpus-per-task=2"),
        pytest.param("abcd efgh", "abcd efgh", id="a task for each node"),
        pytest.param("abcd efgh abcd efgh", "ab ef cd gh", id="two tasks a node, dealt in turn"),
        pytest.param("ab ab cd cd", "a b c d", id="bound by socket"),
        pytest.param("abcd abcd abcd", "a b c", id="a card is left over"),
        pytest.param("abcd ef", "ab ef", id="unequal nodes"),
        pytest.param("ab a", "b a", id="one has no choice"),
        pytest.param(" ", " ", id="no cards"),
    ],
)
def test_each_process_gets_as_many_cards_of_its_own(seen, expected):
    shares = cards.shares(list(map(list, seen.split(" "))))
    assert " ".join(map("".join, shares)) == expected


@pytest.mark.parametrize("seen", ["a a", "ab ab ab", "a a bcd", "ab "])
def test_more_processes_than_cards_are_refused(seen):
    with pytest.raises(InputError, match="no more processes on a machine than it has GPUs"):
        cards.shares(list(map(list, seen.split(" "))))


@pytest.mark.parametrize(
    ("letters", "platforms", "chosen", "numbers"),
    [
        ("abc", None, "", [0, 1, 2]),
        ("abc", "cuda,cpu", "2,7", [2]),
        ("abc", "cpu", "", []),
        ("", None, "", []),
    ],
)
def test_only_cards_that_jax_would_use_are_seen(letters, platforms, chosen, numbers, monkeypatch):
    monkeypatch.setattr(cards, "has_cuda_plugin", lambda: True)
    monkeypatch.setattr(cards.ctypes, "CDLL", lambda name: Driver(letters))
    monkeypatch.setattr(type(jax.config), "jax_platforms", platforms)
    monkeypatch.setenv("JAX_LOCAL_DEVICE_IDS", chosen)
    assert list(cards.visible().values()) == numbers


RANK = """
import pathlib, sys
import jax
from jaxgeo.compute import cards, cluster
from tests.compute.test_cards import Driver
address, letters = sys.argv[1:]
cards.has_cuda_plugin, cards.ctypes.CDLL = lambda: True, lambda name: Driver(letters)
cluster.join(address, None, None, pathlib.Path("unused"))
print(jax.config.read("jax_cuda_visible_devices"))
"""


def test_two_processes_tell_each_other_and_then_jax_which_cards_they_take():
    """Both see the same four cards, under different numbers."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    env = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "OMPI_", "PMI_"))}
    pair = [
        subprocess.Popen(
            [sys.executable, "-c", RANK, address, letters],
            env=env | {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": str(rank)},
            cwd=ROOT,
            stdout=subprocess.PIPE,
            text=True,
        )
        for rank, letters in enumerate(["abcd", "cabd"])
    ]
    try:
        assert [each.communicate(timeout=600)[0].strip() for each in pair] == ["0,1", "0,3"]
    finally:
        for each in pair:
            each.kill()


@pytest.fixture
def on_a_card(monkeypatch):
    """Makes a runner that doubles its rows, on an accelerator that fails above so many."""
    monkeypatch.setattr(devices, "accelerated", lambda: True)
    monkeypatch.setattr(memory, "_divisor", 1)

    def runner(fitting, message="RESOURCE_EXHAUSTED: Out of memory"):
        def run(shared, rows, counts):
            if len(rows) > fitting * jax.device_count():
                raise jax.errors.JaxRuntimeError(message)
            return roomy(shared, rows, counts)

        batched = Batched(lambda scale, row: scale * row, 24, 24, most=256)
        roomy, batched.run = batched.run, run
        return batched

    return runner


@pytest.mark.parametrize("queued", [False, True])
def test_a_full_card_gets_smaller_batches(on_a_card, queued):
    rows, runner, before = np.arange(300.0).reshape(-1, 3), on_a_card(20), devices.working_memory()
    wanted = np.ones(len(rows), bool)
    results = runner.queue(2.0, rows, wanted, lambda a: a) if queued else runner(2.0, rows)
    np.testing.assert_array_equal(results, 2 * rows)
    assert runner.partition(len(rows)).size == 16 and devices.working_memory() == before // 16


def test_a_card_that_fits_nothing_gives_advice_and_is_not_held_against_later_work(on_a_card):
    with pytest.raises(InputError, match="memory"):
        on_a_card(0)(2.0, np.ones((5, 3)))
    assert on_a_card(256).partition(5).size == 256


def test_other_errors_and_those_in_a_cluster_are_not_retried(on_a_card, monkeypatch):
    with pytest.raises(jax.errors.JaxRuntimeError, match="INTERNAL"):
        on_a_card(20, "INTERNAL")(2.0, np.ones((5, 3)))
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    with pytest.raises(jax.errors.JaxRuntimeError, match="RESOURCE_EXHAUSTED"):
        on_a_card(20)(2.0, np.ones((5, 3)))
