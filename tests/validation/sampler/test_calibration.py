"""Whether stated uncertainties are the true ones, over many simulated experiments."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import jaxgeo
from jaxgeo import (
    Case,
    Errors,
    HalfSpace,
    Layer,
    PhoneArray,
    Prior,
    Problem,
    Source,
    TowedArray,
    Water,
    Waveguide,
)
from jaxgeo.bayes.kinds.pressure.mismatch import as_complex
from jaxgeo.bayes.problem import model_of
from jaxgeo.sampling import space
from jaxgeo.sampling.peaks.optimiser import best_of
from jaxgeo.sampling.run import Run

from ...helpers import prior_draws, with_errors, with_noise


def test_simulation_based_calibration_gives_uniform_ranks(workshop, compilations):
    ranks = []
    for n, truth in enumerate(prior_draws(workshop, 200, seed=1)):
        found = jaxgeo.invert(with_noise(workshop, 25, at=truth, seed=n), seed=n, checks=False)
        ranks.append((found.draws < truth).mean((0, 1)))
        assert n == 0 or not compilations
        compilations.clear()
    chances = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    print("Kolmogorov–Smirnov p:", np.round(chances, 3))
    assert min(chances) > 0.01


def fit_from(problem, start, random):
    model = model_of(problem)
    return best_of(Run(model, random), space.points(model, start[None]))


def test_the_best_fit_scatters_as_the_bound_says(workshop):
    random = np.random.default_rng(0)
    fits = [
        fit_from(with_noise(workshop, 55, seed=n), workshop.baseline, random) for n in range(500)
    ]
    ratios = np.std(fits, 0) / jaxgeo.resolve(workshop, 55).bound
    print("scatter over bound:", ratios.round(3))
    np.testing.assert_allclose(ratios, 1, atol=0.15)


def test_the_variance_on_a_grid_sampled_and_marginalised(workshop):
    sampled = with_errors(workshop, variance="sampled")
    found = [jaxgeo.invert(p, checks=False) for p in (workshop, sampled)]
    found.append(jaxgeo.invert(sampled, "grid", points=[30, 30, 30, 30, 24], checks=False))
    for other in found[1:]:
        np.testing.assert_array_less(
            abs(other.statistics.mean[:4] - found[0].statistics.mean), 0.1 * found[0].statistics.sd
        )
        np.testing.assert_allclose(other.statistics.sd[:4], found[0].statistics.sd, rtol=0.1)


@pytest.fixture(scope="module")
def treatments(workshop):
    found = jaxgeo.modelling_covariance(workshop, range_step=2.5, depth_step=0.15, terms=4)
    print("signal-to-error ratio:", found.ratios)
    errors = {
        "equal": Errors(),
        "diagonal": Errors(covariance=found.covariance, diagonal=True),
        "full": Errors(covariance=found.covariance),
    }

    def problems(truth, seed):
        noisy = with_noise(
            workshop,
            found.ratios["all"][0] + 10 * np.log10(20),
            at=truth,
            seed=seed,
            covariance=found.covariance,
        )
        return [noisy.replace(errors=model) for model in errors.values()]

    return problems


def test_correlated_errors(workshop, treatments):
    # One bank of replicas from the prior starts the fits, and integrates the two broad posteriors.
    xs, random = prior_draws(workshop, 100_000), np.random.default_rng(0)
    fields = model_of(workshop).predictions(xs)[0][:, 0].swapaxes(0, 1)
    banks = [
        as_complex(model_of(p).datasets[0].observable.matcher.vectors(fields))
        for p in treatments(None, 0)
    ]
    banks = [bank / np.linalg.norm(bank, axis=1, keepdims=True) for bank in banks]

    def misfits(problem, bank):
        return (
            1
            - abs(
                bank
                @ as_complex(
                    model_of(problem).datasets[0].observable.matcher.leading[0, :, 0]
                ).conj()
            )
            ** 2
        )

    fits = [
        [
            fit_from(p, xs[misfits(p, bank).argmin()], random)
            for p, bank in zip(treatments(None, n), banks, strict=True)
        ]
        for n in range(60)
    ]
    scatter = np.sqrt(((np.array(fits) - workshop.baseline) ** 2).mean(0))
    print(
        "rms error with equal variances, the diagonal and the full covariance:",
        scatter.round(2),
        sep="\n",
    )
    assert (scatter[2] < scatter[:2]).all()

    held = []
    for n, truth in enumerate(prior_draws(workshop, 200, seed=2)):
        *others, full = treatments(truth, n)
        weights = [
            softmax(-20 * np.log(misfits(p, bank))) for p, bank in zip(others, banks, strict=False)
        ]
        shares = [w @ (xs < truth) for w in weights]
        shares.append(
            (jaxgeo.invert(full, effort=0.3, seed=n, checks=False).draws < truth).mean((0, 1))
        )
        held.append(abs(np.array(shares) - 0.5) < 0.45)
    print("share held by the 90 % intervals:", coverage := np.mean(held, 0), sep="\n")
    assert ((coverage[2] >= 0.84) & (coverage[2] <= 0.96)).all()


def test_predicted_bands_hold_the_true_loss(workshop):
    ranges, depths, held = np.linspace(1500, 5000, 15), np.linspace(10, 90, 9), []
    elsewhere = workshop.replace(
        frequencies=[130],
        data=None,
        source=Source(range=ranges, depth=20),
        array=PhoneArray(depths=depths),
    )
    for n, truth in enumerate(prior_draws(workshop, 50, seed=3)):
        found = jaxgeo.invert(
            with_noise(workshop, 25, at=truth, seed=n), seed=n, effort=0.3, checks=False
        )
        low, _, high = jaxgeo.predict(found, ranges, depths, [130]).quantiles[:, 0]
        loss = -20 * np.log10(abs(np.asarray(elsewhere.field(truth))[0].T))
        held.append(np.mean((low < loss) & (loss < high)))
    print("share held:", np.mean(held))
    assert 0.80 <= np.mean(held) <= 0.97


def layered(count):
    layers = [
        (Prior((2, 15), value=6), Prior((1480, 1580), value=1520), 1.5),
        (Prior((2, 20), value=10), Prior((1560, 1700), value=1620), 1.7),
    ]
    guide = Waveguide(
        water=Water(depth=60, speed=[1500, 1490]),
        layers=tuple(
            Layer(thickness=h, speed=c, density=rho, attenuation=0.2)
            for h, c, rho in layers[:count]
        ),
        floor=HalfSpace(speed=Prior((1650, 1850), value=1780), density=1.9, attenuation=0.2),
    )
    return Problem(
        Case(
            frequencies=[70, 140],
            waveguide=guide,
            source=Source(range=1200, depth=25),
            array=PhoneArray(depths=np.linspace(5, 58, 16)),
            solver="modes",
        )
    )


def test_compare_counts_the_layers():
    models = [layered(count) for count in range(3)]

    def choice(data):
        found = {
            str(n): jaxgeo.invert(m.replace(data=data), effort=0.3, checks=False)
            for n, m in enumerate(models)
        }
        return int(jaxgeo.compare(found).models[0]["name"])

    for count, model in enumerate(models):
        chosen = [choice(jaxgeo.simulate(model, 30, seed=n)) for n in range(10)]
        print(count, chosen)
        assert chosen.count(count) >= 8
    guide = models[1].case.waveguide
    unseen = Layer(thickness=0.05, speed=1690, density=1.7, attenuation=0.2)
    hidden = models[1].replace(waveguide=replace(guide, layers=(*guide.layers, unseen)))
    assert choice(jaxgeo.simulate(hidden, 30)) == 1


def test_the_ten_parameters_of_a_towed_array():
    """Table I of Battle and others (2004), with a truth inside its bounds."""
    floor = HalfSpace(
        speed=Prior((1450, 1650), value=1600),
        density=Prior((1, 3), value=1.8),
        attenuation=Prior((0, 2), value=0.5),
    )
    case = Case(
        frequencies=[131.47, 262.94, 306.88],
        waveguide=Waveguide(
            water=Water(
                depth=Prior((115, 125), value=121.5), speed=Prior((1510, 1530), value=1516)
            ),
            floor=floor,
        ),
        source=Source(range=Prior((275, 325), value=303), depth=Prior((0, 5), value=3.3)),
        array=TowedArray(
            phones=128,
            spacing=2,
            depth=Prior((45, 55), value=49.9),
            tilt=Prior((-2, 2), value=0.7),
            bow=Prior((-5, 5), value=-2.8),
        ),
        solver="wavenumber",
    )
    problem = with_noise(Problem(case), 30)
    found = jaxgeo.invert(problem, effort=0.3, checks=False)
    print(found.seconds, found.evaluations, found.statistics.mean, found.statistics.sd)
    assert found.converged
    np.testing.assert_array_less(
        abs(found.statistics.mean - problem.baseline), 3 * found.statistics.sd
    )
    np.testing.assert_array_less(found.statistics.sd, 0.15 * (problem.upper - problem.lower))
