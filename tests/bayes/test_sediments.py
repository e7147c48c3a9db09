"""The joint prior of speed and density, and sediments by name."""

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Case, HalfSpace, InputError, Prior, Problem, Reflection, Water, Waveguide
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats.toml import writer
from jaxgeo.sampling import space
from jaxgeo.sampling.target import quantiles

PUBLISHED = {
    "hamilton-bachman": lambda rho: (2330.4 - 1257.0 * rho + 487.7 * rho**2) / 1529.4,
    "richardson-briggs": lambda rho: 1.649 - 0.9807 * rho + 0.3595 * rho**2,
}
DATA = Reflection(
    frequency=np.full(8, 500.0), angle=np.linspace(20, 80, 8), magnitude=np.tile([0.2, 0.3], 4)
)


def floor_of(**values):
    guide = Waveguide(water=Water(speed=1490.0), floor=HalfSpace(**values))
    return Problem(Case(waveguide=guide, data=DATA))


def joined(name="hamilton-bachman", density=None, speeds=(1450, 1750)):
    return floor_of(speed=Prior(speeds, regression=name), density=density or Prior((1.2, 2.2)))


def draws_of(problem):
    return quantiles(problem.priors, np.random.default_rng(0).random((40_000, len(problem.names))))


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_joint_prior_is_normalised_and_its_draws_follow_it(name):
    problem, middles = joined(name), (np.arange(600) + 0.5) / 600
    grid = np.stack(np.meshgrid(1450 + 300 * middles, 1.2 + middles), -1)
    ours = np.exp(problem.log_prior(grid)) * 300 / 600**2
    wanted = np.exp(-(((grid[..., 0] / 1490 - PUBLISHED[name](grid[..., 1])) / 0.02) ** 2) / 2)
    assert ours.sum() == pytest.approx(1, abs=2e-3)
    assert np.abs(ours - wanted / wanted.sum()).sum() < 0.01
    xs, expected = draws_of(problem), np.cov(grid.reshape(-1, 2).T, aweights=wanted.ravel())
    assert np.allclose(np.cov(xs.T), expected, rtol=0.03)
    assert problem.log_prior([1750, 1.2]) < problem.log_prior([1500, 1.3]) - 25
    model = model_of(problem)
    assert np.allclose(space.parameters(model, space.points(model, xs[:50])), xs[:50])


def test_the_evidence_under_it_is_that_of_quadrature():
    problem, middles = joined(), (np.arange(200) + 0.5) / 200
    grid = np.stack(np.meshgrid(1450 + 300 * middles, 1.2 + middles), -1).reshape(-1, 2)
    model = model_of(problem)
    heights = model.from_mismatches(grid, model.mismatches(grid))[1] + problem.log_prior(grid)
    found = jaxgeo.invert(problem, "montecarlo", checks=False)
    assert found.log_evidence == pytest.approx(np.log(300 * np.exp(heights).mean()), abs=0.05)


@pytest.mark.parametrize(
    "name, ratio, density",
    [
        ("silty clay", 0.990, 1.480),
        ("silt", 1.057, 1.740),
        ("fine sand", 1.152, 1.962),
        ("gravel", 1.337, 2.55),
    ],
)
def test_a_named_sediment_holds_the_tabulated_one(name, ratio, density):
    low, high = np.quantile(draws_of(floor_of(**jaxgeo.sediment(name))), [0.1, 0.9], 0)
    assert low[0] < 1490 * ratio < high[0] and low[1] < density < high[1]


def test_a_case_names_a_sediment_and_keeps_its_priors(tmp_path):
    text = """
        [water]
        speed = 1500
        [layers]
        count = { between = [1, 2] }
        depth = 3
        sediment = "silt"
        [halfspace]
        sediment = "coarse sand"
        attenuation = 0.5
        [data]
        kind = "reflection"
        file = "r.csv"
    """
    rows = "".join(f"500,{angle},0.3\n" for angle in range(20, 80, 5))
    (tmp_path / "r.csv").write_text("frequency,angle,magnitude\n" + rows)
    (path := tmp_path / "case.toml").write_text(text)
    problem = jaxgeo.load(path)
    xs = dict(zip(problem.names, (draws := draws_of(problem)).T, strict=True))
    assert "halfspace.attenuation" not in xs
    assert np.corrcoef(xs["layers.speed2"], xs["layers.density2"])[0, 1] > 0.7
    assert abs(np.corrcoef(xs["layers.speed2"], xs["layers.density1"])[0, 1]) < 0.03
    writer.write(again := tmp_path / "again.toml", problem)
    assert np.array_equal(jaxgeo.load(again).log_prior(draws), problem.log_prior(draws))
    path.write_text(text.replace("silt", "slit"))
    with pytest.raises(InputError, match="layers.*silt"):
        jaxgeo.load(path)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: joined("hamilton"), "hamilton-bachman"),
        (lambda: joined(density=2.6), "regression holds from"),
        (lambda: joined(density=1.3, speeds=(1900, 2000)), "no such speed"),
        (lambda: joined(density=Prior((1.2, 3))), "regression holds from"),
        (lambda: joined(density=Prior((1.2, 1.4)), speeds=(1900, 2000)), "no such speed"),
        (lambda: jaxgeo.invert(joined(), "grid"), "grid cannot take"),
    ],
)
def test_a_regression_that_cannot_hold_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_measured_density_narrows_the_speed_to_the_regression(tmp_path):
    (tmp_path / "case.toml").write_text(
        """
        frequencies = [500]
        water = { speed = 1500 }
        halfspace = { sediment = "fine sand", density = 1.9 }
        data = { kind = "reflection", angles = [10, 30] }
        """
    )
    prior, _attenuation = jaxgeo.load(tmp_path / "case.toml").priors
    mean = (2330.4 - 1257.0 * 1.9 + 487.7 * 1.9**2) * 1500 / 1529.4
    np.testing.assert_allclose(prior.quantile(np.array([0.5, 0.8413])), [mean, mean + 30], atol=0.1)
