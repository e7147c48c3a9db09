"""An observable: the calibrated magnitude at each phone."""

from typing import NamedTuple

import numpy as np

from jaxgeo import Observations
from jaxgeo.bayes.observable import Fit, Observable
from jaxgeo.bayes.pressure.observable import PhoneField


class Magnitudes(Observations):
    kind = "magnitude"


class Difference(NamedTuple):
    data: np.ndarray

    def vectors(self, predicted):
        return abs(predicted).reshape(self.data.shape)

    def residuals(self, predicted):
        return self.vectors(predicted) - self.data

    def mismatches(self, predicted):
        return (self.residuals(predicted) ** 2).sum(1)


class Magnitude(Observable):
    kind = "magnitude"
    predictor = PhoneField

    def __init__(self, case, forward):
        self.data = abs(case.data.pressure)
        self.matcher, self.labels = Difference(self.data.reshape(1, -1)), ["all data"]
        self.sensors, self.most = np.array([self.data.size / 2]), np.array([(self.data**2).sum()])

    @property
    def sizes(self):
        return np.array([self.data.size])

    def fit(self, predicted):
        data, replica = self.matcher.data, self.matcher.vectors(predicted)
        return Fit(data, replica, data - replica)
