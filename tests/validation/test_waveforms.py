"""Waveforms: calibration, two real recordings, and the rest of what any kind of data can do."""

from dataclasses import replace

import numpy as np
import pytest
from jax import lax
from scipy.special import softmax

import jaxgeo
from jaxgeo import Case, DataSet, HalfSpace, Layers, PhoneArray, Prior, Source, Water, Waveform
from jaxgeo.inference.methods import METHODS

from ..helpers import prior_draws
from ..waveform.seas import CASE, TRUTH, noisy, problem

TRUTHS = 30
SHOT = """
water = {{ depth = {{ between = [65.5, 73.5] }}, speed = 1464.5 }}
source = {{ range = {{ between = [3000, 7000] }}, depth = {{ between = [5, 35] }} }}
array = {{ depths = [{{ between = [40, 65] }}] }}
[halfspace]
speed = {{ between = [1520, 2000] }}
density = {{ between = [1.4, 2.4] }}
attenuation = {{ between = [0, 0.6] }}
{mud}
[data]
kind = "waveform"
band = [25, 130]
{data}
"""
MUD = """[[layer]]
thickness = { between = [2, 20] }
speed = { between = [1420, 1520] }
density = 1.6
attenuation = 0.05
"""


@pytest.fixture(scope="module")
def simulated():
    """The truths' ranks, and which runs converged. Every other recording has a quiet stretch."""
    floor = HalfSpace(
        speed=Prior((1550, 1850)), density=Prior((1.4, 2.2)), attenuation=Prior((0.05, 0.8))
    )
    planned = Waveform(band=(30, 80), window=(0, 1.5), duration=0.05)
    case = jaxgeo.Problem(
        Case(
            waveguide=jaxgeo.Waveguide(water=Water(depth=60, speed=1480), floor=floor),
            source=Source(range=Prior((2000, 12000)), depth=Prior((5, 55))),
            array=PhoneArray(depths=[52]),
            data=planned,
        )
    )
    ranks, converged = [], []
    for n, truth in enumerate(prior_draws(case, TRUTHS, seed=1)):
        burst = np.random.default_rng(n).normal(size=25)
        maker = case.replace(data=replace(planned, signature=burst, signature_rate=500))
        data = replace(jaxgeo.simulate(maker, 15, at=truth, seed=n), signature=None)
        data = replace(data, noise=data.noise if n % 2 else None)
        found = jaxgeo.invert(case.replace(data=data), seed=n, effort=0.5, checks=False)
        ranks.append((found.draws < truth).mean((0, 1)))
        converged.append(found.converged)
        print(n, found.converged, found.evaluations, ranks[-1].round(3), flush=True)
    return np.array(ranks), np.array(converged)


def test_ranges_and_seabeds_are_calibrated(simulated):
    ranks, converged = simulated
    held = abs(ranks - 0.5) < 0.45
    print(converged.sum(), "converged; in 90 %", held.mean().round(3), held.mean(0).round(2))
    assert 0.8 <= held.mean() <= 0.97
    assert converged.any() and (abs(ranks[converged] - 0.5) <= 0.4995).all()


def test_nine_in_ten_of_them_converge(simulated):
    assert simulated[1].mean() >= 0.9


def ranges(found):
    return found.statistics.quantiles[:, found.names.index("source.range")]


def test_the_whale_is_ranged(cases):
    found = jaxgeo.invert(jaxgeo.load(cases / "gunshot.toml"))
    print(ranges(found), found.misfit, found.seconds)
    assert found.converged and 7500 < ranges(found)[1] < 9500 and found.misfit <= 0.45


def test_the_shot_needs_mud_and_agrees_with_and_without_its_signature(cases, tmp_path):
    def inverted(mud, data):
        (tmp_path / "case.toml").write_text(SHOT.format(mud=mud, data=data))
        found = jaxgeo.invert(jaxgeo.load(tmp_path / "case.toml"))
        print(found.converged, ranges(found), found.misfit, found.log_evidence)
        return found

    short = f"file = '{cases / 'shot_deconvolved.wav'}'\nduration = 0.03"
    known = f"file = '{cases / 'shot_received.wav'}'\nsignature = '{cases / 'shot_signature.wav'}'"
    mud, bare, received = inverted(MUD, short), inverted("", short), inverted(MUD, known)
    assert mud.converged and mud.misfit <= 0.25
    assert jaxgeo.compare({"mud": mud, "bare": bare}).models[0]["name"] == "mud"
    assert received.converged and ranges(received)[1] == pytest.approx(ranges(mud)[1], rel=0.1)


@pytest.fixture(scope="module")
def on_a_grid():
    return jaxgeo.invert(problem(), "grid", points=81, zoom=True, checks=False).statistics


@pytest.mark.parametrize("method", [name for name in METHODS if name != "grid"])
def test_every_method_takes_a_waveform(method, on_a_grid):
    found = jaxgeo.invert(problem(), method, effort=0.25)
    assert (abs(found.best - on_a_grid.mean) < 1.5 * on_a_grid.sd).all()
    assert (abs(on_a_grid.mean - TRUTH) < 3 * on_a_grid.sd).all()
    if found.statistics and method not in ("ga", "montecarlo"):
        np.testing.assert_allclose(found.statistics.sd, on_a_grid.sd, rtol=0.3)


def test_two_calls_multiply_their_likelihoods_and_a_result_is_kept_whole(tmp_path, command):
    one = problem()
    two = one.replace(data=replace(one.case.data, samples=noisy(seed=5)[:, 0]))
    both = one.replace(data=[DataSet(one.case.data), DataSet(two.case.data)])
    found = jaxgeo.invert(both, effort=0.25)
    axes = np.linspace(1660, 1740, 41), np.linspace(3600, 4400, 161)
    cells = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
    weights = softmax(sum(lax.map(each.log_likelihood, cells) for each in (one, two)))
    sd = np.sqrt(weights @ (cells - (mean := weights @ cells)) ** 2)
    print(mean, sd, found.statistics.mean, found.statistics.sd)
    assert (abs(found.statistics.mean - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(found.statistics.sd, sd, rtol=0.3)
    jaxgeo.save(found, tmp_path / "result")
    again = jaxgeo.load_result(tmp_path / "result")
    assert again.problem.misfits(found.best[None])[0] == pytest.approx(found.misfit)
    assert jaxgeo.synthesize(again, draws=3).draws.shape[0] == 3
    command("predict", "result", "--ranges", "3000,5000", "--draws", 8)
    command("predict", "result", "--modes", "1-2", "--draws", 8)


def test_the_data_can_choose_the_layers():
    layers = Layers(count=Prior((0, 2)), depth=15, speed=Prior((1450, 1650)), density=1.6)
    found = jaxgeo.invert(problem().replace(layers=layers), effort=0.25)
    low, _, high = ranges(found)
    assert low - 100 < TRUTH[1] < high + 100


def test_a_survey_ranges_each_call(command, tmp_path):
    np.save(tmp_path / "calls.npy", np.concatenate([noisy(seed=n)[:, 0] for n in range(2)]))
    lines = 'file = "calls.npy"\nrate = 500\nduration = 0.06\nby = "window"\n'
    (tmp_path / "case.toml").write_text(CASE + lines + "window = [[0, 1], [1, 2]]")
    found = command("survey", "case.toml", "--out", "line", "--effort", 0.25, "--json").json
    for station in found["stations"]:
        row = next(row for row in station["parameters"] if row["name"] == "source.range")
        assert station["converged"] and abs(row["mean"] - TRUTH[1]) < 3.5 * row["sd"]
