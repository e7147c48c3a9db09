"""Grids against a plain loop."""

import itertools

import h5netcdf
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import jaxgeo
from jaxgeo import InputError, Prior
from jaxgeo.compute import devices
from jaxgeo.sampling.estimate import Statistics

from ..helpers import correlated, every_kind, with_errors, with_noise

POINTS = [2, 3, 3, 2, 3, 2, 5, 3, 3]


@pytest.mark.parametrize("variant", ["plain", "seabed alone", "whitened"])
@pytest.mark.long("plain", "whitened")
def test_every_statistic_equals_a_plain_loop(variant, workshop, monkeypatch, tmp_path):
    kinds = {"environment", "attenuation", "array", "range", "depth"}
    if variant == "seabed alone":
        problem, points, kinds = with_noise(workshop, 10), [3, 4, 5, 7], {"environment"}
    else:
        problem, points = with_errors(every_kind(), sensors=1.5), POINTS
    if variant == "whitened":
        kinds.add("variance")
        covariance = np.array([correlated(8, n) for n in range(2)])
        problem = with_errors(
            problem, covariance=covariance * 1e-5, shared=True, variance=Prior((0.5, 5))
        )
        points = [2, 2, 3, 2, 2, 2, 3, 2, 2, 3]
    problem.misfits(problem.baseline[None])
    monkeypatch.setattr(devices, "working_memory", lambda: 2**15)  # tiles cut the axes unevenly
    posterior = jaxgeo.invert(problem, "grid", points=points, checks=False)
    assert set(posterior.details["axes"]) == kinds

    nodes = list(map(np.linspace, problem.lower, problem.upper, points))
    xs = np.array(list(itertools.product(*nodes)))
    density = np.array([problem.log_density(x) for x in xs])
    weights, misfits, axes = (
        softmax(density),
        problem.misfits(xs).reshape(points),
        range(len(points)),
    )
    exact, found = Statistics.of(xs, weights), posterior.statistics
    assert posterior.log_evidence == pytest.approx(
        logsumexp(density) - logsumexp(problem.log_prior(xs)), abs=1e-10
    )
    np.testing.assert_array_equal(posterior.best, xs[density.argmax()])
    np.testing.assert_array_equal(found.quantiles, exact.quantiles)
    np.testing.assert_allclose(found.mean, exact.mean, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(found.covariance, exact.covariance, rtol=1e-10, atol=1e-10)
    for kept in [*itertools.combinations(axes, 1), *itertools.combinations(axes, 2)]:
        name, rest = "_".join(map(str, kept)), tuple(set(axes) - set(kept))
        np.testing.assert_allclose(
            posterior.arrays[f"marginal_{name}"], weights.reshape(points).sum(rest), atol=1e-10
        )
        np.testing.assert_allclose(
            posterior.arrays[f"least_misfit_{name}"], misfits.min(rest), rtol=1e-10
        )
    np.testing.assert_array_less(
        abs(posterior.draws[0].mean(0) - exact.mean), 4 * exact.sd / np.sqrt(4000) + 1e-9
    )
    if variant == "plain":
        jaxgeo.save(posterior, tmp_path / "grid", cube=True)
        with h5netcdf.File(tmp_path / "grid" / "cube.nc") as file:
            np.testing.assert_allclose(file["misfit"][...], misfits, rtol=1e-10)


def test_a_narrow_posterior_is_reported_and_zoomed_in_on(workshop):
    problem = with_noise(workshop, 42)
    coarse, zoomed = (
        jaxgeo.invert(problem, "grid", points=14, zoom=zoom, checks=False) for zoom in (False, True)
    )
    assert not coarse.converged and any("--zoom" in w for w in coarse.warnings)
    sampled = jaxgeo.invert(problem, checks=False)
    assert zoomed.details["zooms"] and abs(zoomed.log_evidence - sampled.log_evidence) < abs(
        coarse.log_evidence - sampled.log_evidence
    )
    assert jaxgeo.invert(with_noise(workshop, 10), "grid", points=14, checks=False).converged


def test_a_grid_of_days_is_refused_before_it_compiles(workshop, compilations):
    with pytest.raises(InputError, match="days.*--allow-long"):
        jaxgeo.invert(workshop, "grid", points=2000)
    assert not compilations
