"""What can be checked for a GPU without one. Nothing here runs on a GPU."""

import re

import jax
import numpy as np
import pytest

import jaxgeo
from jaxgeo.compute import devices
from jaxgeo.sampling.peaks.optimiser import climb
from jaxgeo.sampling.run import Run

from ..helpers import prior_draws, with_noise
from ..kernels import batch_program, hot_functions, sampler_programs
from ..toys.residuals import Residuals


def host_calls(function, arguments, platform="cuda"):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()
    return re.findall(r"callback|infeed|outfeed|stablehlo\.(?:send|recv)|lapack", text)


@pytest.mark.parametrize("name", ["batch misfit", "gradient", "grid step", "NUTS step"])
def test_lowering_for_cuda_finds_no_host_callback(workshop, name):
    assert not host_calls(*hot_functions(workshop, 64)[name])


def test_no_program_of_the_samplers_calls_the_host():
    programs = sampler_programs(3, 256)
    assert {"step", "within", "accepted", "reweighted", "refitted"} <= set(programs)
    assert not [name for name, each in programs.items() if host_calls(*each)]


def test_the_exact_solver_has_no_loop_of_unknown_length():
    """XLA makes the host wait at every pass of one. JAX's scan has a fixed length."""

    def open_ended(problem):
        function, arguments = batch_program(problem, 64)
        return re.findall(r"= (?:while|cond)\[", str(jax.make_jaxpr(function)(*arguments)))

    assert not open_ended(jaxgeo.load("workshop97", solver="exact"))
    assert open_ended(jaxgeo.load("workshop97", solver="modes"))


def test_queuing_spare_steps_reaches_the_same_peaks_with_fewer_waits(monkeypatch):
    def climbed():
        waits.clear()
        run = Run(Residuals(3), np.random.default_rng(0), pinned=256)
        return climb(run, run.random.normal(size=(64, 3))).u, len(waits)

    waits, fetch = [], devices.fetch
    monkeypatch.setattr(devices, "fetch", lambda tree: waits.append(1) or fetch(tree))
    looking, many = climbed()
    monkeypatch.setattr(devices, "accelerated", lambda: True)
    queuing, few = climbed()
    np.testing.assert_allclose(queuing, looking, atol=1e-6)
    assert few < many / 2


def test_the_search_for_callbacks_can_find_one():
    assert host_calls(lambda x: jax.pure_callback(np.sin, x, x), (np.ones(3),), "cpu")


@pytest.mark.validate
def test_single_precision_is_close_or_says_so(workshop):
    single = jaxgeo.load("workshop97", solver="modes", precision="single")
    xs = prior_draws(workshop, 2000)
    assert 0 < abs(20 * np.log(single.misfits(xs) / workshop.misfits(xs))).max() < 0.05
    assert not any("precision" in w for w in jaxgeo.invert(single, checks=False).warnings)
    exacting = with_noise(workshop, 110).case.data
    assert any(
        "--precision double" in w
        for w in jaxgeo.invert(single.replace(data=exacting), "search", checks=False).warnings
    )
