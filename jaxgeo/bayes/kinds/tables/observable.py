"""What the observables of all tables share. A table is one group, with one error variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.special import ndtri

from jaxgeo.bayes.case import Case, Errors
from jaxgeo.bayes.kinds.kind import Variables
from jaxgeo.bayes.kinds.observable import Fit, Noise, Observable, OneByOne
from jaxgeo.bayes.kinds.plots import MOST_GROUPS, Curve, Images, Plot, left_out, some
from jaxgeo.bayes.kinds.tables.covariance import MAX_CORRELATED, checked_matrix, cholesky_factor
from jaxgeo.bayes.kinds.tables.curves import TableCurves
from jaxgeo.bayes.kinds.tables.kind import TableKind
from jaxgeo.bayes.kinds.tables.preparation import Absence, Unknowns, prepare
from jaxgeo.bayes.kinds.tables.residuals import Nuisance, Residuals
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, rows_in_use
from jaxgeo.bayes.span import Span
from jaxgeo.data.residuals import autoregressive_covariance
from jaxgeo.data.tables import UNITS, Table
from jaxgeo.errors import InputError, located

_SHORTEST_CURVE = 8  # data, from which their correlation can be estimated
_MOST_TOGETHER, _MOST_SHOWN = 40, 6  # curves on one pair of axes: of a fit, and of the data alone


class Tabular(TableKind, Observable):
    """Predictions keep the table's order. A fit is sorted into curves, whatever that order was."""

    matcher: Residuals
    per_sensor = 2
    keeps_band = True
    outlier_cure = "if that datum is bad, remove its row."
    fit_caption = (
        "The data over the posterior, with any unknown level or origin of time fitted. The dark "
        "band holds 90 % of the models. The pale one adds the noise, and should hold 90 % of the "
        "data."
    )
    predicted_label = ""  # of its values, as `predict` draws them
    sparse = False  # whether the table may lack some of the case's frequencies
    drawn_together = False  # whether all its curves share one pair of axes

    def __init__(self, case: Case, span: Span, shape: tuple[int, ...]) -> None:
        self.case, self.span, self.options = case, span, self.options_of(case)
        self._used = rows_in_use(case, self.sparse)
        self.table = table = case.data.rows(self._used)
        self.data = np.ones(self._used.sum()) if table.values is None else table.values
        self.labels, self.curves = [table.quantity], TableCurves(table, self.data)
        self.has_error_bars = table.sd is not None
        prepared = prepare(
            replace(case, data=table),
            self.data,
            self.weights(),
            self._cholesky(),
            self.unknowns(),
            self.absence(),
            self.nuisance(),
        )
        self.matcher, self._lower, self._usual_variance = prepared[:3]
        self.sensors, self.most, self.log_determinant, self.unit = prepared[3:]
        self.scale = 2.0

    # What one kind of table does differently from another.

    def unknowns(self) -> Unknowns | None:
        """The numbers that are marginalised, if any are."""
        return None

    def nuisance(self) -> Nuisance | None:
        """Any further terms that are fitted to each prediction."""
        return None

    def weights(self) -> Float[np.ndarray, " row"] | None:
        """What data and replicas are multiplied by."""
        return None if self.table.sd is None else 1 / self.table.sd

    def absence(self) -> Absence | None:
        """How a prediction says that it cannot give a row, and what that costs it."""
        return None

    def signal(self, predicted: Float[np.ndarray, " row"]) -> float:
        """The error, in the data's unit, that a signal-to-noise ratio of 0 dB stands for."""
        size = np.sqrt(np.mean((predicted * (1 if self.has_error_bars else self._weights)) ** 2))
        return DB_PER_NEPER if UNITS.get(self.table.quantity) == "dB" else float(size)

    def values(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        """What would be measured, with NaN for the rows that a prediction cannot give."""
        return predicted

    @property
    def downward(self) -> bool:
        """Whether greater values are drawn lower."""
        return False

    @classmethod
    def asked(cls, measured: Any, frequencies: Any, points: Any) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies and the `predicted_at`. What is not given follows the measured data."""
        raise NotImplementedError

    # The fit.

    def replica(self, predicted: np.ndarray) -> Float[np.ndarray, " row"]:
        fitted = self.matcher.fitted(predicted)
        return (fitted if self._lower is None else self._lower @ fitted) / self._weights

    def fit(self, predicted: np.ndarray) -> Fit:
        data, replica = (a * self._weights for a in (self.data, self.replica(predicted)))
        residuals = self.matcher.data - self.matcher.fitted(predicted)
        return Fit(*(a[None, self.curves.order] for a in (data, replica, residuals)))

    def one_by_one(self, predicted: np.ndarray) -> OneByOne | None:
        matcher, weights = self.matcher, self._weights**2 / 2
        if self._lower is not None or matcher.nuisance is not None or predicted.ndim > 1:
            return None
        fitted, groups = matcher.fitted(predicted), np.zeros(len(self.data), int)
        leverages = matcher.leverages(fitted)
        squares = (matcher.data - fitted) ** 2
        if matcher.penalty is not None:
            squares += matcher.penalty * matcher.absent(predicted) * (1 - leverages)
        return OneByOne.of(squares / 2, leverages, weights, groups)

    @property
    def sizes(self) -> Int[np.ndarray, " 1"]:
        return np.array([len(self.data)])

    def name_of(self, index: int) -> str:
        return self.curves.label(self.curves.order[index], whole=True)

    def doubts(self) -> list[str]:
        return list(self.table.notes)

    def identity(self) -> tuple[np.ndarray, Any]:
        columns, order = list(self.table.columns().values()), self.curves.order
        view = (
            self.kind,
            self.table.quantity,
            self.case.matching.range_weight,
            self.sensors.tolist(),
        )
        sizes = [np.abs(column).max(initial=1e-300) for column in columns]
        scaled = [column[order] / size for column, size in zip(columns, sizes, strict=True)]
        return np.append(scaled, np.log(sizes)), view

    def check_estimable(self) -> None:
        if (
            np.bincount(self.curves.curve).max() < _SHORTEST_CURVE
            or len(self._used) > MAX_CORRELATED
        ):
            raise InputError(
                f'errors.covariance: "estimate" needs {_SHORTEST_CURVE} or more data along a '
                f"curve, and at most {MAX_CORRELATED:,} in all. Leave it out."
            )

    def estimated_covariance(self, predicted: np.ndarray) -> Float[np.ndarray, "row row"]:
        data, replica, _ = self.fit(predicted)
        own = autoregressive_covariance((data - replica)[0], *self.curves.lattice())
        matrix, rows = np.eye(len(self._used)), np.flatnonzero(self._used)[self.curves.order]
        matrix[np.ix_(rows, rows)] = own / own[0, 0]
        return matrix

    @property
    def _weights(self) -> Float[np.ndarray, " row"]:
        weights = self.weights()
        return np.ones(len(self.data)) if weights is None else weights

    def _cholesky(self) -> Float[np.ndarray, "row row"] | None:
        """Factored in the order of the curves, so each residual is what the last did not tell."""
        errors, order = self.case.errors, self.curves.order
        if isinstance(errors.covariance, str | None):
            return None
        rows, back = np.flatnonzero(self._used)[order], np.argsort(order)
        with located("errors.covariance"):
            matrix = checked_matrix(errors.covariance, len(self._used))
            return cholesky_factor(matrix[np.ix_(rows, rows)], errors)[np.ix_(back, back)]

    # Simulation and resolution.

    def simulated(self, predicted: np.ndarray, noise: Noise) -> Table:
        with located("simulate"):
            sd = 0.0 if noise.expected else self._noise_sd(predicted, noise.snr, noise.sd)
            table, errors = self._exact(predicted), noise.random.normal(size=len(self.data))
            if noise.covariance is not None:
                with located("covariance"):
                    matrix = checked_matrix(noise.covariance, len(errors))
                    errors = cholesky_factor(matrix / matrix.diagonal().mean(), Errors()) @ errors
        errors = (errors / self._weights)[~np.isnan(self.values(predicted))]
        changes: dict[str, Any] = {table.quantity: table.values + sd * errors}
        return replace(table, **changes)

    def noiseless(self, predict: Callable[[], np.ndarray]) -> dict[str, Any]:
        """Unknown levels are fitted to the data."""
        with located("resolve"):
            if np.isnan(predicted := predict()).any():
                raise InputError("the solver failed on this model. Name another.")
            table = replace(self._exact(predicted), notes=self.table.notes)
        errors = self.case.errors
        if not isinstance(errors.covariance, str | None):
            kept = np.flatnonzero(self._used)[~np.isnan(self.values(predicted))]
            errors = replace(errors, covariance=np.asarray(errors.covariance)[np.ix_(kept, kept)])
        matching = replace(self.case.matching, exclude_frequencies=())
        return {"data": table, "frequencies": None, "matching": matching, "errors": errors}

    def signal_to_noise(
        self,
        predict: Callable[[], np.ndarray],
        power: Float[np.ndarray, " group"],
        snr: float,
        sd: float | None,
        random_signal: bool,
    ) -> Float[np.ndarray, " group"]:
        return power * self._usual_variance / self._noise_sd(predict(), snr, sd) ** 2

    def _noise_sd(self, predicted: np.ndarray, snr: float, sd: float | None) -> float:
        """Of the weighted data: from the error bars, or as given, or `snr` dB under the signal."""
        if self.has_error_bars and sd is not None:
            raise InputError(
                "sd: the table has a column of error bars, which set it. Leave it out."
            )
        if self.has_error_bars:
            return 1.0
        return self.signal(self.values(predicted)) / 10 ** (snr / 20) if sd is None else sd

    def _exact(self, predicted: np.ndarray) -> Table:
        """The rows that a prediction can give, with its values and no noise."""
        values = self.values(predicted)
        if np.isnan(values).all():
            raise InputError("this model traps none of the modes. Raise the frequencies.")
        if self.silent(predicted):
            raise InputError(
                "the model has no field at some of the receivers. Keep them below the surface, and "
                'if it traps no mode, set solver = "wavenumber".'
            )
        changes: dict[str, Any] = {self.table.quantity: values}
        return replace(self.table, **changes, wanted=None, origin="simulated data", notes=())

    # Results and figures.

    def observed(self) -> Variables:
        return self.variables(self.table, False)

    def fit_facts(self, predicted: np.ndarray) -> dict[str, Any]:
        rms = np.sqrt(np.mean((self.data - self.replica(predicted)) ** 2))
        return {"rows": len(self.data), "rms": rms, "unit": UNITS.get(self.table.quantity, "")}

    def described(self) -> dict[str, Any]:
        columns, phrases = {}, []
        for name, values in self.table.columns().items():
            unit = UNITS.get(self.table.quantity if name == "sd" else name, "")
            low, high = values.min(), values.max()
            columns[name] = {"unit": unit, "low": low, "high": high, "distinct": len(set(values))}
            ends = " to ".join(dict.fromkeys(f"{end:.5g}" for end in (low, high)))
            phrases += [f"{name} {ends}{' ' * (unit != '°')}{unit}".rstrip()] * (
                name != "frequency"
            )
        description = f", in {len(self.data):,} rows: {', '.join(phrases)}"
        return {"rows": len(self.data), "columns": columns, "description": description}

    def data_plot(self) -> Plot | Images:
        each = map(self.curves.rows_of, some(self.curves.count, _MOST_SHOWN))
        along, label = self.curves.along, self.curves.label
        return self._plot([Curve(label(rows[0]), along[rows], self.data[rows]) for rows in each])

    def fit_plots(self, arrays: Mapping[str, np.ndarray]) -> Sequence[Plot | Images]:
        (low, middle, high, best), weights = arrays["fit_band"], self._weights
        noise = ndtri(0.95) * np.sqrt(np.mean((weights * (self.data - best)) ** 2)) / weights
        below, above = (np.hypot(noise, edge - middle) for edge in (low, high))
        bands = {
            "90 % with the noise": (middle - below, middle + above),
            "90 % of the models": (low, high),
        }

        def curve(rows: np.ndarray) -> Curve:
            own = [(name, lower[rows], upper[rows]) for name, (lower, upper) in bands.items()]
            label = self.curves.label(rows[0])
            return Curve(label, self.curves.along[rows], self.data[rows], best[rows], own)

        shown = some(self.curves.count, _MOST_TOGETHER if self.drawn_together else MOST_GROUPS)
        curves = [curve(self.curves.rows_of(n)) for n in shown]
        note = left_out(len(shown), self.curves.count, "curves")
        if self.drawn_together:
            return [self._plot(curves)._replace(note=note)]
        plots = [self._plot([each._replace(label="")], each.label) for each in curves]
        return [each._replace(note=note) for each in plots]

    def _plot(self, curves: list[Curve], title: str = "") -> Plot:
        along, up = self.label(self.curves.abscissa), self.label(self.table.quantity)
        return Plot(curves, along, up, title, self.downward)
