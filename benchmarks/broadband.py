"""The field at 200 frequencies, beside that at the highest of them alone."""

import numpy as np

from benchmarks.harness import apart, found, in_turn, load
from jaxgeo import Case, PhoneArray, Problem
from jaxgeo.acoustics.broadband.choice import planned, stand_in
from jaxgeo.acoustics.engine import Options
from jaxgeo.acoustics.wavenumber.solver import Wavenumber
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.batch import Batched

_BAND = np.linspace(25, 220, 200)


def _costs(name):
    """Seconds a model at one phone: the highest frequency, the band, and the band's surrogate."""
    from tests.helpers import prior_draws

    given = load(name).case
    case = Case(
        frequencies=_BAND[-1:],
        waveguide=given.waveguide,
        source=given.source,
        array=PhoneArray(depths=[100.0]),
    )
    span, xs = model_of(problem := Problem(case)).span, prior_draws(problem, 128)
    band = planned(None, span.envelope, _BAND, Options())
    fields = [
        Wavenumber().planned(span.envelope, _BAND[-1:], Options()),
        band,
        stand_in(band.engine, span.envelope, _BAND).planned(span.envelope, _BAND, Options()),
    ]

    def runner(field):
        def solve(_, x):
            scene = span.scene(tuple(x))
            return field(scene.waveguide, scene.array.geometry(scene.source))

        batch = Batched(solve, field.row_bytes, 16 * len(_BAND))
        return lambda: batch((), xs)

    return (in_turn(list(map(runner, fields)), 5) / len(xs)).tolist()


def broadband():
    for name in found("elba"):
        highest, band, surrogate = apart(_costs, name, cores=1)
        yield "the exact field at 220 Hz: one model, one phone, one core", name, 1e6 * highest, "µs"
        yield "200 frequencies from 25 to 220 Hz, over that", name, band / highest, "×"
        yield "the same on interpolated modes, over that", name, surrogate / highest, "×"
