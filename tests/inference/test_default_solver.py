"""Which field a result rests on, when no solver is named."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import jaxgeo
from jaxgeo import Case, HalfSpace, PhoneArray, Prior, Problem, Solver, Source, Water, Waveguide
from jaxgeo.bayes.problem import model_of
from jaxgeo.sampling.estimate import Statistics

from .. import hankel
from ..helpers import distance, prior_draws, with_noise


@pytest.fixture(scope="module")
def unnamed():
    return with_noise(jaxgeo.load("workshop97"), 22, seed=1)


@pytest.fixture(scope="module")
def default(unnamed):
    return jaxgeo.invert(unnamed)


def agree_with_brute_force(found, count):
    xs = prior_draws(found.problem, count)
    log_likelihoods = -found.problem.case.array.count * np.log(found.problem.misfits(xs))
    exact = Statistics.of(xs, softmax(log_likelihoods))
    assert found.converged and found.summary()["solver"] == "wavenumber"
    np.testing.assert_array_less(abs(found.statistics.mean - exact.mean), 0.15 * exact.sd)
    assert found.log_evidence == pytest.approx(logsumexp(log_likelihoods) - np.log(count), abs=0.15)


def test_the_default_is_the_exact_posterior(default):
    agree_with_brute_force(default, 100_000)
    assert default.details["ladder"] is None and not default.warnings


def test_a_soft_seabed_near_the_source_needs_no_trapped_mode():
    floor = HalfSpace(
        speed=Prior((1420, 1560), value=1470), density=Prior((1.2, 2)), attenuation=0.3
    )
    case = Case(
        frequencies=[100],
        waveguide=Waveguide(water=Water(depth=50, speed=1500), floor=floor),
        source=Source(range=200, depth=20),
        array=PhoneArray(depths=np.linspace(4, 48, 12)),
    )
    found = jaxgeo.invert(with_noise(Problem(case), 20))
    assert not any("traps no mode" in warning for warning in found.warnings)
    agree_with_brute_force(found, 40_000)


def test_simulation_is_exact_and_the_problem_is_trapped_unless_a_solver_is_named(unnamed, workshop):
    sea = hankel.sea_of(model_of(unnamed).span.baseline.waveguide)
    true = hankel.pressure(sea, 100, 20, np.linspace(5, 100, 20), [1000])[:, 0]
    exact, trapped = (np.ravel(jaxgeo.simulate(p, np.inf).values) for p in (unnamed, workshop))
    assert distance(exact, true) < 1e-3 and distance(trapped, true) > 0.02
    assert (
        distance(model_of(unnamed).predictions(unnamed.baseline[None])[0].ravel(), trapped) < 1e-12
    )
    assert Solver().name == "modes" and Solver(max_modes=3, precision="single").asked is None
    assert Solver() != Solver("modes") == replace(Solver(), name="modes")
    assert replace(Solver(), max_modes=3) == Solver(max_modes=3)


def test_a_result_keeps_its_solver_and_a_comparison_notices_another(unnamed, default, tmp_path):
    jaxgeo.save(default, tmp_path / "result")
    assert jaxgeo.load_result(tmp_path / "result").problem.case.solver.name == "wavenumber"
    trapped = jaxgeo.invert(unnamed.replace(solver="modes"), checks=False)
    assert trapped.summary()["solver"] == "modes"
    warnings = jaxgeo.compare({"exact": default, "trapped": trapped}).warnings
    assert any("different solvers" in warning for warning in warnings)


def test_a_changing_sea_needs_no_solver_named(unnamed):
    slope = jaxgeo.Variation(ranges=[0, 1000], depth_change=[0, 3])
    sloping = unnamed.replace(waveguide=replace(unnamed.case.waveguide, variation=slope))
    assert (
        model_of(sloping).engine.name
        == model_of(sloping).with_result_solver().case.solver.name
        == "adiabatic"
    )


def test_a_checkpoint_resumes_on_the_solver_that_it_ran_with(unnamed, default, tmp_path):
    def stopped(problem, folder):
        def interrupt(stage, done):
            if stage.startswith("Polishing"):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            jaxgeo.invert(problem, checks=False, checkpoint=folder, progress=interrupt)
        return {"checks": False, "checkpoint": folder, "resume": True}

    again = stopped(unnamed, tmp_path / "exact")
    np.testing.assert_array_equal(jaxgeo.invert(unnamed, **again).draws, default.draws)
    again = stopped(unnamed.replace(solver="modes"), tmp_path / "earlier")
    with pytest.raises(jaxgeo.InputError, match="different solver"):
        jaxgeo.invert(unnamed, **again)
    header = json.loads((path := tmp_path / "earlier" / "checkpoint.json").read_text())
    path.write_text(json.dumps({key: header[key] for key in header.keys() - {"solver", "sampler"}}))
    resumed = jaxgeo.invert(unnamed, **again)
    assert resumed.summary()["solver"] == "modes" and "earlier jaxgeo" in resumed.warnings[0]
