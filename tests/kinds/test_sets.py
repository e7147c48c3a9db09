"""A problem's list of data sets."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxgeo import DataSet, Errors, Prior, Source
from jaxgeo.bayes.problem import model_of

from .seas import ANGLES, TRACK, TRUTH, joint, pekeris_power, problem, rayleigh


def tows(count):
    """They differ in the source's depth, the receivers' depths and the ranges."""
    tables = [
        replace(TRACK, depth=TRACK.depth + n / 4, range=TRACK.range + n) for n in range(count)
    ]
    return joint(*(DataSet(own, source=Source(depth=15 + n / 2)) for n, own in enumerate(tables)))


def test_sets_of_one_shape_are_traced_as_one():
    def operations(case):
        model = model_of(case)
        return str(jax.make_jaxpr(model.forward.evaluate)(model.shared, TRUTH)).count(" = ")

    assert operations(tows(32)) < 1.5 * operations(tows(1))


def test_each_set_of_a_batch_has_its_own_receivers_and_source():
    _, second, _ = (model := model_of(tows(3))).predicted(TRUTH)
    table = model.datasets[1].case.data
    rows = zip(table.frequency, table.depth, table.range, strict=True)
    true = [-10 * np.log10(pekeris_power(*row, *TRUTH, source=15.5)) for row in rows]
    np.testing.assert_allclose(second, true, atol=1e-3)


def test_a_batchs_likelihood_is_the_product_of_its_sets():
    tables = [replace(ANGLES, angle=ANGLES.angle + n) for n in range(3)]
    noise = np.random.default_rng(0).normal(0, 0.05, (3, 48))
    tables = [
        replace(t, magnitude=rayleigh(t.angle, *TRUTH) + e)
        for t, e in zip(tables, noise, strict=True)
    ]
    free = Errors(variance=Prior((1e-4, 1e-1)))
    both = joint(tables[0], DataSet(tables[1], errors=free), tables[2])
    squares = (noise**2).sum(1)
    true = -24 * np.log(squares[[0, 2]] / 2).sum() - 24 * np.log(0.01) - squares[1] / 2 / 0.01
    x = np.append(TRUTH, 0.01)
    assert both.log_likelihood(x) == pytest.approx(true)
    model = model_of(both)
    assert model.from_mismatches(x[None], model.mismatches(x[None]))[1] == pytest.approx(true)
    assert both.field(x).shape == (2 * 3 * 48,)


def test_the_imaginary_part_of_a_flat_prediction_is_kept(monkeypatch):
    from jaxgeo.bayes.kinds.reflection.observable import Coefficients

    class Turned(Coefficients.predictor):
        def __call__(self, scene):
            return 1j * super().__call__(scene)

    monkeypatch.setattr(Coefficients, "predictor", Turned)
    for case in problem(ANGLES), joint(ANGLES, ANGLES):
        found = jax.jit(model_of(case).forward.predict)(TRUTH)[-1]
        np.testing.assert_allclose(found.imag, rayleigh(ANGLES.angle, *TRUTH), atol=1e-8)
