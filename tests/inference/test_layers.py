"""An unknown number of layers, against its prior and against brute force."""

import json
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import ks_2samp

import jaxgeo
from jaxgeo import InputError, Layer, Layers, PhoneArray, Prior, Source, Water, Waveguide
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.resident import fetch
from jaxgeo.inference.methods import layers as method
from jaxgeo.sampling import space
from jaxgeo.sampling.jumps.chains import State, stepped
from jaxgeo.sampling.jumps.darting import board_of
from jaxgeo.sampling.jumps.slots import canonical, in_cube, models_of
from jaxgeo.sampling.peaks.optimiser import Peaks
from jaxgeo.sampling.run import Run

from ..helpers import distance, pekeris
from ..layered import DENSITIES, DEPTH, SPEEDS, drawn, magnitudes, problem_for

FREQUENCY, ANGLE = np.repeat([300.0, 700.0], 8), np.tile(np.linspace(30, 80, 8), 2)
TRUTH = np.array([[0.6, 1.4]]), np.array([[1520, 1640, 1700]]), np.array([[1.4, 1.8, 2.0]])
SD = 0.11
DATA = magnitudes(*TRUTH, FREQUENCY, ANGLE)[0] + SD * np.random.default_rng(1).normal(size=16)


def small(sd=SD, counts=None):
    return problem_for(FREQUENCY, ANGLE, DATA, sd, counts or Prior((0, 3)))


@pytest.fixture(scope="module")
def result():
    return jaxgeo.invert(small())


def test_a_model_uses_its_count_of_slots_in_order_of_depth():
    problem = small()
    named = {"layers.count": 2, "halfspace.speed": 1700}
    for n, slot in enumerate([(1.4, 1640, 1.8), (0.6, 1520, 1.4), (0.2, 1750, 2.2)], 1):
        named |= {
            f"layers.{key}{n}": a
            for key, a in zip(("bottom", "speed", "density"), slot, strict=True)
        }
    ours = problem.field(np.array([named[name] for name in problem.names], float))
    assert np.allclose(ours, magnitudes(*TRUTH, FREQUENCY, ANGLE)[0], atol=1e-4)


@pytest.mark.validate
def test_with_a_flat_likelihood_the_prior_comes_back():
    found = jaxgeo.invert(small(1e4), seed=1)
    assert found.converged and np.allclose(found.layer_count["probability"], 1 / 4, atol=0.03)
    assert abs(found.log_evidence) < 0.15
    counts, levels = found["layers.count"], np.linspace(0.1, 0.9, 9)
    for name, bounds in {"bottom": (0, DEPTH), "speed": SPEEDS, "density": DENSITIES}.items():
        values = np.concatenate([found[f"layers.{name}{n}"][counts >= n] for n in (1, 2, 3)])
        shares = (np.quantile(values, levels) - bounds[0]) / np.ptp(bounds)
        assert np.allclose(shares, levels, atol=0.03)
    assert np.allclose(np.quantile(found["halfspace.speed"], levels), 1550 + 250 * levels, atol=9)


def test_darts_between_unlike_peaks_keep_the_prior():
    run = Run(model_of(small(1e4)), random := np.random.default_rng(0), pinned=8192)
    slots, u = run.target.slots, random.standard_normal((8192, run.size))
    u = np.take_along_axis(u, slots.order_of(u), 1)
    u = space.from_shares(in_cube(slots, models_of(slots, space.to_shares(u), slots.count_of(u))))
    precisions = random.uniform(0.3, 4, (24, 1, run.size)) * np.eye(run.size)
    peaks = Peaks(canonical(slots, u[:24]), np.zeros(24), precisions, np.zeros(24), np.ones(24))
    start = State(models_of(slots, space.to_shares(u), slots.count_of(u)), run.log_likelihoods(u))
    end = fetch(stepped(run, slots, start, np.ones(len(u)), [board_of(slots, peaks)] * 60))
    moved = space.from_shares(in_cube(slots, end.models))
    assert (abs(moved - u) > 1e-6).any(1).mean() > 0.5
    for before, after in zip(u.T.round(9), moved.T.round(9), strict=True):
        assert ks_2samp(before, after).statistic < 0.03


def brute_force(count, random):
    """The log-likelihood, and the speed at 1 m, of models drawn from the prior."""
    bottoms, speeds, densities = drawn(count, 300_000, random)
    residuals = magnitudes(bottoms, speeds, densities, FREQUENCY, ANGLE) - DATA
    return -(residuals**2).sum(1) / 2 / SD**2, speeds[np.arange(len(speeds)), (bottoms < 1).sum(1)]


def test_counts_the_evidence_and_the_profile_match_brute_force(result):
    """The 5 % quantile lies in a thin tail. One run's scatters by 6 m/s, as does that of one batch
    of the brute force, so several of each are pooled for the tighter bounds."""
    random = np.random.default_rng(0)
    batches = [np.hstack([brute_force(count, random) for _ in range(5)]) for count in range(4)]
    log_likelihoods, speeds = np.swapaxes(batches, 0, 1)
    evidences = logsumexp(log_likelihoods, 1) - np.log(log_likelihoods.size)
    runs = [result, *(jaxgeo.invert(result.problem, seed=n, checks=False) for n in range(1, 8))]
    assert all(run.converged for run in runs) and softmax(evidences).max() < 0.8
    values, errors = np.transpose([run.evidences["bridge sampling"] for run in runs])
    offsets = values - logsumexp(evidences)
    assert result.log_evidence == pytest.approx(logsumexp(evidences), abs=0.2)
    assert abs(offsets.mean()) < 0.1
    assert 0.3 < np.sqrt(np.mean((offsets / errors) ** 2)) < 2
    counts = [run.layer_count["probability"] for run in runs]
    assert np.allclose(counts[0], softmax(evidences), atol=0.03)
    assert np.allclose(np.mean(counts, 0), softmax(evidences), atol=0.02)
    wanted = np.quantile(
        speeds, [0.05, 0.5, 0.95], weights=softmax(log_likelihoods), method="inverted_cdf"
    )
    ours = [
        [np.interp(1, run.profile["depth"], band) for band in run.profile["speed"].values()]
        for run in runs
    ]
    assert np.allclose(ours[0], wanted, atol=12)
    assert np.allclose(np.mean(ours, 0), wanted, atol=[10, 3, 3])


@pytest.mark.parametrize("error, words", [(0.4, "uncertain by 0.4"), (np.nan, "not be measured")])
def test_an_evidence_that_falls_short_says_so(result, monkeypatch, error, words):
    monkeypatch.setattr(method, "bridge_sampling", lambda *_: (0 * error, error))
    found = jaxgeo.invert(result.problem, checks=False)
    (doubt,) = (each for each in found.warnings if each.kind == "evidence")
    assert found.converged and words in doubt
    assert (found.log_evidence is None) == np.isnan(error)
    assert not any(each.kind == "evidence" for each in result.warnings)
    assert json.dumps(found.summary(), allow_nan=False)


def test_the_result_is_saved_reported_and_read_back(result, tmp_path):
    jaxgeo.save(result, folder := tmp_path / "result")
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["layer_count"]["count"] == [0, 1, 2, 3]
    assert [row["name"] for row in summary["parameters"]] == ["halfspace.speed", "layers.count"]
    assert np.allclose(summary["profile"]["attenuation"]["q50"], 0.2)
    # Interfaces seldom share a cell, so their chances add up to about the mean count.
    assert sum(summary["profile"]["interface"]) == pytest.approx(
        result["layers.count"].mean(), 0.03
    )
    assert jaxgeo.load_result(folder).summary() == summary
    with h5netcdf.File(folder / "posterior.nc") as file:
        assert np.array_equal(file["profile"]["speed_q95"], summary["profile"]["speed"]["q95"])
        assert file["layer_count"]["probability"][...].sum() == pytest.approx(1)
    page = (folder / "report.html").read_text()
    assert "most probable number of layers" in page and "layers.speed1" not in page.split("<pre")[0]


@pytest.mark.parametrize("method", ["grid", "nuts", "laplace", "search"])
def test_another_method_names_the_one_that_can(method):
    with pytest.raises(InputError, match=f"{method} cannot take .* auto"):
        jaxgeo.invert(small(), method)


@pytest.mark.parametrize(
    "counts", [Prior((1, 2.5)), Prior((1, 8), log=True), Prior((1, 99)), 2.5, -1, "3", [1, 3]]
)
def test_a_count_is_whole_and_uniform(counts):
    with pytest.raises(InputError, match="layers.count"):
        small(counts=counts)


@pytest.mark.parametrize("solver", ["modes", pytest.param("exact", marks=pytest.mark.validate)])
@pytest.mark.long("modes")
def test_the_field_is_that_of_the_same_layers_written_out(solver):
    top, guide = Layer(thickness=2.0, speed=[1480, 1500], density=1.3), pekeris(attenuation=0.3)
    layers = Layers(
        count=Prior((1, 3)),
        depth=Prior((10, 20)),
        speed=Prior((1450, 1680)),
        density=1.6,
        attenuation=0.1,
    )
    case = jaxgeo.Case(
        frequencies=[90.0],
        waveguide=replace(guide, layers=(top,)),
        layers=layers,
        source=Source(range=2000.0, depth=30.0),
        array=PhoneArray(depths=np.linspace(10, 90, 5)),
        solver=solver,
    )
    ours = jaxgeo.Problem(case).field(np.array([2, 15, 18, 4, 1, 1460, 1600, 1650.0]))
    two = (
        Layer(thickness=h, speed=c, density=1.6, attenuation=0.1)
        for h, c in [(3.0, 1600), (10.5, 1460)]
    )
    plain = replace(case, layers=None, waveguide=replace(guide, layers=(top, *two)))
    assert distance(ours, jaxgeo.Problem(plain).field([])) < 2e-3


def test_a_fixed_seabed_has_a_profile_too():
    layer = Layer(
        thickness=1.0,
        speed=[1500, 1600],
        density=Prior((1.3, 1.9)),
        attenuation=0.5,
        attenuation_unit="dB/m/kHz",
    )
    guide = Waveguide(water=Water(speed=1500.0), layers=(layer,), floor=pekeris().floor)
    found = jaxgeo.invert(small().replace(layers=None, waveguide=guide), "grid", checks=False)
    profile = found.profile
    above = profile["depth"] < 1
    speeds = np.where(above, 1500 + 100 * profile["depth"], 1700)
    assert found.layer_count is None and np.allclose(profile["speed"]["q05"], speeds)
    assert np.allclose(profile["attenuation"]["q50"], above * speeds / 2000)
    assert profile["density"]["q50"][0] == pytest.approx(np.median(found["layer1.density"]), 0.01)
    assert profile["depth"][profile["interface"] == 1] == pytest.approx([1], abs=0.02)
