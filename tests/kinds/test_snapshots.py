"""What snapshots share to save work must leave each as it would be alone."""

from dataclasses import replace

import numpy as np
import pytest

from jaxgeo import Case, Observations, PhoneArray, Prior, Problem, Source, Tied
from jaxgeo.bayes.problem import model_of

from .. import hankel
from ..helpers import distance, prior_draws
from ..tows import DEPTHS, field_at, recorded, sea

RANGES = 800.0, 950.0, 1200.0


def around(values, margin):
    return [Prior((value - margin, value + margin)) for value in values]


@pytest.mark.parametrize("across", [None, np.linspace(0, 20, 12)], ids=["in line", "across"])
def test_a_tilted_array_has_the_oracles_field_at_every_range(across):
    array = PhoneArray(depths=DEPTHS, y=across, tilt=Prior((-6, 6)))
    source = Source(range=around(RANGES, 50), depth=20.0)
    case = Case(frequencies=[130.0], waveguide=sea(), source=source, array=array)
    problem = Problem(case).replace(solver="wavenumber")
    plan = model_of(problem).datasets[0].predictor.field.bands[0].plan
    assert plan.aperture is not None and plan.in_line == (across is None)
    along = np.add.outer(RANGES, np.sin(np.deg2rad(5)) * (DEPTHS - DEPTHS[0]))
    ranges = along if across is None else np.hypot(along, across)
    for ours, own in zip(problem.field([*RANGES, 5.0])[0], ranges, strict=True):
        theirs = hankel.pressure(hankel.sea_of(sea()), 130.0, 20.0, DEPTHS, own)
        assert distance(ours, np.diagonal(theirs)) < 3e-4


@pytest.mark.parametrize(
    ("source", "models"),
    [
        (Source(range=around(RANGES, 30), depth=around([20, 20, 20], 3)), 5),
        (Source(range=[*around(RANGES[:2], 30), Tied("source.range1", 400)], depth=20.0), 4),
        (Source(range=around(RANGES, 30), depth=Tied("source.range1", times=0.025)), 5),
    ],
    ids=["ranges and depths", "a tied range", "a range that moves the depth"],
)
def test_steps_that_move_different_snapshots_share_a_model(source, models, monkeypatch):
    tones = [90.0, 130.0]
    data = Observations(tones, recorded(field_at(tones, RANGES), np.random.default_rng(0), 0, 20))
    parts = {"source": source, "array": PhoneArray(depths=DEPTHS), "solver": "modes"}
    guide = sea(Prior((1640, 1720)))
    guide = replace(guide, floor=replace(guide.floor, density=Prior((1.6, 1.8))))
    problem = Problem(Case(waveguide=guide, data=data, **parts))
    model, size, solved = model_of(problem), len(problem.names), []
    queue = model.forward.batch.queue

    def counted(shared, rows, wanted, keep):
        solved.append(int(wanted.sum()))
        return queue(shared, rows, wanted, keep)

    monkeypatch.setattr(model.forward.batch, "queue", counted)
    xs = prior_draws(problem, 2)[:, None] + 0.01 * np.eye(size + 1, size, -1)
    xs[:, 2, 0] += 0.02  # as where the speed's prior depends on the density
    wanted = np.ones((2, size + 1), bool)
    values, curvatures = model.gauss_newton(xs, wanted)
    monkeypatch.setattr(model, "_grouping", None)
    one_by_one = model.gauss_newton(xs, wanted)
    assert solved == [2 * models, 2 * (size + 1)]
    np.testing.assert_allclose(values, one_by_one[0], rtol=1e-11)
    np.testing.assert_allclose(curvatures, one_by_one[1], rtol=1e-6, atol=1e-20)
