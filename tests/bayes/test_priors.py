"""Priors against SciPy's distributions, and ties and shapes against hand-built layers."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

from jaxgeo import (
    HalfSpace,
    InputError,
    Layer,
    PhoneArray,
    Prior,
    Shape,
    Source,
    Tied,
    TowedArray,
    Water,
    Waveguide,
)
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.parameters import Parameters

PAIRS = {
    "uniform": (lambda: Prior((2, 5)), stats.uniform(2, 3)),
    "triangular": (lambda: Prior((2, 6), peak=3), stats.triang(0.25, 2, 4)),
    "peak on a bound": (lambda: Prior((2, 6), peak=6), stats.triang(1, 2, 4)),
    "log": (lambda: Prior((0.01, 3), log=True), stats.loguniform(0.01, 3)),
    "normal": (lambda: Prior((0, 4), mean=1, sd=2), stats.truncnorm(-0.5, 1.5, 1, 2)),
    "far tail": (lambda: Prior((10, 11), mean=0, sd=1), stats.truncnorm(10, 11)),
    "quantiles": (
        lambda: Prior(quantiles=(0, 1, 4)),
        stats.rv_histogram(([1, 1], [0, 1, 4]), density=False),
    ),
    "numpyro": (lambda: Prior(distribution=dist.Beta(2.0, 3.0)), stats.beta(2, 3)),
    "unbounded": (lambda: Prior(distribution=dist.Gamma(3.0, 2.0)), stats.gamma(3, scale=0.5)),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("array", [np.array, jnp.array])
def test_a_prior_matches_scipy(name, array):
    prior, law = PAIRS[name][0](), PAIRS[name][1]
    p, tolerance = np.linspace(0.03, 0.95, 11), 1e-3 if prior.distribution else 1e-9
    np.testing.assert_allclose(prior.quantile(array(p)), law.ppf(p), rtol=tolerance)
    np.testing.assert_allclose(
        prior.log_density(array(law.ppf(p))), law.logpdf(law.ppf(p)), atol=tolerance
    )
    np.testing.assert_allclose(prior.share(law.ppf(p)), p, atol=tolerance)
    assert prior.log_density(array(prior.bounds[1] + 1)) == -np.inf


def scene(speed, bottom=1600, shapes=()):
    layer = Layer(thickness=10, speed=[Prior((1500, 1550)), bottom], density=1.5)
    guide = Waveguide(
        water=Water(depth=90, speed=[[2, 1500], [90, 1490]]),
        layers=(layer,),
        floor=HalfSpace(speed=speed, density=2),
    )
    return Scene(guide, Source(range=500, depth=9), PhoneArray(depths=[10, 20]), shapes)


def test_ties_offsets_and_shapes_add_up():
    shape = Shape(
        targets=("water.speed",), functions=[[1, 2], [0, -1]], amplitudes=[Prior((-1, 1)), 3]
    )
    parameters = Parameters(
        scene(
            Tied("layer1.speed_bottom", 5, 1.1), Tied("layer1.speed_top", Prior((0, 80))), (shape,)
        )
    )
    assert [p.name for p in parameters.free] == [
        "layer1.speed_top",
        "layer1.speed_bottom_offset",
        "shape1.amplitude1",
    ]
    guide = parameters.build([1520, 30, 0.5]).waveguide
    assert guide.floor.speed == pytest.approx(1.1 * 1550 + 5)
    np.testing.assert_allclose(guide.water.speed, [[0, 1500.5], [2, 1500.5], [90, 1488]])


def test_a_loop_of_ties_is_refused():
    with pytest.raises(InputError, match="tied to itself"):
        Parameters(scene(Tied("layer1.speed_bottom"), Tied("halfspace.speed")))


def test_array_shapes_keep_their_lengths():
    depths, x, y = PhoneArray(
        depths=np.linspace(10, 70, 61), bow=1.5, rotation=[20, 50, -70], offset=2.0
    ).positions()
    assert depths[0] == 12
    assert np.linalg.norm(np.diff([depths, x, y]), axis=0).sum() == pytest.approx(60, rel=1e-4)
    depths, x, _ = TowedArray(phones=101, spacing=2.0, depth=50.0, tilt=1.0, bow=-4.0).positions()
    np.testing.assert_allclose(np.hypot(np.diff(depths), np.diff(x)), 2)
    assert (depths[50], depths[-1] - depths[0]) == pytest.approx((46, 200 * np.sin(np.pi / 180)))


def test_a_spline_through_three_depths_is_the_parabola():
    spline = TowedArray(phones=21, spacing=2.0, depth=[50.0, 53.0, 50.0]).positions()
    np.testing.assert_allclose(
        spline[:2], TowedArray(phones=21, spacing=2.0, depth=50.0, bow=3.0).positions()[:2]
    )
