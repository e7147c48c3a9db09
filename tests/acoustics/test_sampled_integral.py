"""The integral's short cuts against the oracle: its basis, a known water column, and its FFT."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxgeo import PhoneArray, Prior, Problem, Solver, Source
from jaxgeo.acoustics.wavenumber.solver import pressure
from jaxgeo.bayes.problem import model_of

from .. import hankel, seas
from ..helpers import distance, prior_draws


def planned(workshop, **changes):
    """The plan, and a function from parameters to a waveguide and a geometry."""
    case = replace(workshop.case, data=None, solver="wavenumber", **changes)
    model = model_of(problem := Problem(case))

    def built(x):
        scene = model.span.parameters.build(x[model.forward.physical])
        return scene.waveguide, scene.array.geometry(scene.source)

    return problem, model.datasets[0].predictor.field.bands[0].plan, built


def oracle(guide, geometry, frequency=100.0):
    depths, ranges = np.unique(geometry.depths), np.unique(geometry.ranges)
    sea, source = hankel.sea_of(guide, 8), float(geometry.source_depths[0])
    return hankel.pressure(sea, frequency, source, depths, ranges).ravel()


def test_a_model_that_the_basis_cannot_hold_gives_no_number(workshop):
    """A bed that is far thicker than any in the prior has more modes than there are samples."""
    problem, plan, built = planned(workshop)
    guide, geometry = built(problem.baseline)
    basis = plan.blocks.basis
    blind = plan._replace(
        blocks=plan.blocks._replace(basis=basis._replace(checks=0 * basis.checks))
    )
    checked, unchecked = (jax.jit(lambda w, p=p: pressure(p, w, geometry)) for p in (plan, blind))
    errors = []
    for thickness in 30.0, 50.0, 56.0, 62.0, 70.0, 80.0, 95.0:
        thick = replace(guide, layers=(replace(guide.layers[0], thickness=np.float64(thickness)),))
        true = oracle(thick, geometry)
        errors.append([distance(np.ravel(solve(thick)), true) for solve in (checked, unchecked)])
    ours, blindly = np.transpose(errors)
    print(errors)
    assert (ours[:2] < 1e-3).all() and np.nanmax(ours) < 1e-3
    assert (np.isnan(ours) & ~np.isnan(blindly)).any()


def test_known_water_is_worked_out_once_and_other_water_is_not_mistaken_for_it(workshop):
    problem, plan, built = planned(workshop)
    solve = jax.jit(lambda guide, geometry: pressure(plan, guide, geometry).ravel())
    assert plan.known > 0
    for x in prior_draws(problem, 3):
        guide, geometry = built(x)
        assert distance(solve(guide, geometry), oracle(guide, geometry)) < 1e-3
    water = replace(guide.water, speed=np.asarray(guide.water.speed) + 0.5)
    assert np.isnan(solve(replace(guide, water=water), geometry)).all()


@pytest.mark.parametrize("count", [3, 200])
def test_a_tow_at_uneven_ranges(workshop, count):
    offsets = np.sort(np.random.default_rng(0).uniform(0, 5000, count))
    array = PhoneArray(depths=np.full(count, 60.0), x=offsets)
    source = Source(range=Prior((900, 1100)), depth=20.0)
    problem, _, built = planned(workshop, array=array, source=source)
    (x,) = prior_draws(problem, 1)
    assert distance(np.ravel(problem.field(x)), oracle(*built(x))) < 1e-3


@pytest.mark.validate
def test_deep_water_whose_speed_is_unknown():
    """Its members turn evanescent a few nodes apart, and there differ in size by many nepers."""
    envelope = seas.random_seas(15, 10)
    found = seas.solved_fields(Solver("wavenumber"), *envelope)
    assert seas.errors(found, seas.true_fields(*envelope)).max() < 1e-3
