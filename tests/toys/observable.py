"""A kind of data that is neither pressure nor a table: the sizes of an array's beams."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxgeo.bayes.kinds.kind import Kind
from jaxgeo.bayes.kinds.observable import Fit, Observable
from jaxgeo.bayes.kinds.pressure.predictor import PhoneField


@dataclass(frozen=True)
class Beams:
    frequencies: Any
    values: Any = None  # [frequency, beam]
    truth: dict = field(default_factory=dict)
    kind = "beams"


class Difference(NamedTuple):
    steering: np.ndarray
    data: np.ndarray

    def vectors(self, predicted):
        return abs(predicted[:, 0] @ self.steering).reshape(1, -1)

    def residuals(self, predicted):
        return self.vectors(predicted) - self.data

    def mismatches(self, predicted):
        return (self.residuals(predicted) ** 2).sum(1)


class BeamSizes(Observable):
    kind = "beams"
    predictor = PhoneField
    per_sensor = 2

    @dataclass(frozen=True)
    class Options(Kind.Options):
        beams: int = 8

    @classmethod
    def read(cls, entry):
        if not entry.has_file:
            return Beams(entry.frequencies)
        return Beams(**entry.arrays(["frequencies", "values"]))

    @classmethod
    def variables(cls, data, whole):
        return {
            "frequencies": (("frequency",), data.frequencies),
            "values": (("frequency", "beam"), data.values),
        }

    def __init__(self, case, span, shape):
        count, self.frequencies = self.options_of(case).beams, span.frequencies
        turns = np.outer(np.arange(shape[2]), np.linspace(-0.1, 0.1, count))
        self.data = np.ones((shape[0], count)) if case.data.values is None else case.data.values
        self.matcher = Difference(np.exp(2j * np.pi * turns), self.data.reshape(1, -1))
        self.labels, self.sensors = ["all beams"], np.array([self.data.size / 2])
        self.most = np.array([(self.data**2).sum()])

    def fit(self, predicted):
        data, replica = self.matcher.data, self.matcher.vectors(predicted)
        return Fit(data, replica, data - replica)

    def simulated(self, predicted, noise):
        exact = self.matcher.vectors(predicted).reshape(self.data.shape)
        errors = noise.random.normal(0, exact.mean() / 10 ** (noise.snr / 20), exact.shape)
        return Beams(self.frequencies, exact + errors)
