"""Inversions over a solid seabed and along a slope."""

import pytest

import jaxgeo
from jaxgeo import Prior

from ..acoustics import hard_seas


@pytest.mark.parametrize(
    ("problem", "solver", "figure"),
    [(hard_seas.limestone, "wavenumber", "shear speed"), (hard_seas.slope, "adiabatic", "range")],
    ids=["limestone", "slope"],
)
def test_the_truth_is_recovered(problem, solver, figure):
    problem = problem()
    posterior = jaxgeo.invert(problem, seed=0)
    summary, draws = posterior.summary(), posterior.draws.reshape(-1, len(problem.names))
    assert summary["converged"] and summary["solver"] == solver
    print(offsets := (draws.mean(0) - problem.baseline) / draws.std(0))
    assert (abs(offsets) < 3).all()
    assert any(ax.get_xlabel().startswith(figure) for ax in jaxgeo.figures.seabed(posterior).axes)


def test_a_slope_with_shear_says_that_it_is_unchecked():
    posterior = jaxgeo.invert(hard_seas.slope(shear=Prior((300, 500))), "ga", effort=0.02)
    assert any("unchecked" in warning for warning in posterior.warnings)


def test_elbard_fits_as_well_as_sagas_search(cases):
    summary = jaxgeo.invert(jaxgeo.load(cases / "elbard.dat"), seed=0).summary()
    print(summary["misfit"])
    assert summary["converged"] and summary["misfit"] < 1.02 * 0.1073
