"""Fréchet derivatives by autodiff, the Fisher matrix, and Cramér–Rao bounds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxgeo.acoustics.solvers import for_results
from jaxgeo.analysis.checks.case import reading_doubts
from jaxgeo.bayes.case import with_each
from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.likelihood import Matchers
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import plain
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.bayes.simulation import Deviations, each_sd
from jaxgeo.compute.fusion import compiled
from jaxgeo.compute.precision import in_float64
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import InputError


@in_float64
def sensitivity(
    model: Model, x: np.ndarray
) -> tuple[Float[np.ndarray, "group m m"], np.ndarray, np.ndarray]:
    """Re(KᴴPK)/‖w‖², ‖w‖² and ∂φ/∂x, for whitened predictions w.

    K is ∂w/∂x, and P takes out of it whatever the observable marginalises.
    """
    (slopes, gradients), vectors = jax.tree.map(
        lambda a: np.asarray(a, float), _frechet(model.forward)(x, model.shared.matchers)
    )
    matrices, power = np.zeros((len(gradients), len(x), len(x))), np.zeros(len(gradients))
    for dataset, w, own in zip(model.datasets, vectors, slopes, strict=True):
        power[dataset.groups] = size = np.maximum((w * w).sum(1), 1e-300)
        across = dataset.observable.informative(w, own.swapaxes(1, 2))
        matrices[dataset.groups] = (across.conj() @ across.swapaxes(1, 2)).real / size[
            :, None, None
        ]
    return matrices, power, gradients


@built_once
def _frechet(forward: Forward) -> Any:
    def both(x: Array, matchers: Matchers) -> tuple[tuple[list[Array], Array], list[Array]]:
        predicted = forward.predict(x)
        vectors = matchers.vectors(predicted)
        return (vectors, matchers.mismatches(predicted)), vectors

    return compiled(jax.jacfwd(both, has_aux=True))


def prior_sd(model: Model) -> Float[np.ndarray, " parameter"]:
    return np.array(
        [prior.quantile((np.arange(2000) + 0.5) / 2000).std() for prior in model.priors]
    )


@dataclass(frozen=True, eq=False)
class Resolution:
    """What an experiment can resolve, to first order about one model."""

    names: list[str]
    units: list[str]
    fisher: Float[np.ndarray, "parameter parameter"]
    prior_sd: Float[np.ndarray, " parameter"]
    snr: float
    signal: str
    title: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def bound(self) -> Float[np.ndarray, " parameter"]:
        """The least standard deviation of an unbiased estimate; infinite where there is none."""
        strengths, axes = self._modes()
        blind = strengths <= 1e-13 * max(strengths.max(), 1e-10)
        variance = axes[:, ~blind] ** 2 @ (1 / strengths[~blind])
        return np.where(
            (axes[:, blind] ** 2).sum(1) > 1e-8, np.inf, np.sqrt(variance) * self.prior_sd
        )

    @property
    def covariance(self) -> Float[np.ndarray, "parameter parameter"]:
        """The bound with the prior's information added, which is always finite."""
        strengths, axes = self._modes()
        return axes / (1 + strengths) @ axes.T * np.outer(self.prior_sd, self.prior_sd)

    def summary(self) -> dict[str, Any]:
        """Bounds, correlations, and the combinations that the prior knows better than the data."""
        sd, (strengths, axes) = np.sqrt(self.covariance.diagonal()), self._modes()
        columns = zip(self.names, self.units, self.bound, sd, self.prior_sd, strict=True)
        unresolved = [
            {
                name: w * np.sign(axis[np.abs(axis).argmax()])
                for name, w in zip(self.names, axis, strict=True)
                if abs(w) > 0.2
            }
            for axis in axes.T[strengths < 1]
        ]
        parameters = [
            dict(zip(("name", "unit", "bound", "with_prior", "prior_sd"), row, strict=True))
            for row in columns
        ]
        facts = {
            "snr": self.snr,
            "signal": self.signal,
            "parameters": parameters,
            "unresolved": unresolved,
            "warnings": self.warnings,
        }
        return plain(
            facts | {"correlation": self.covariance / np.outer(sd, sd), "fisher": self.fisher}
        )

    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        strengths, axes = np.linalg.eigh(self.fisher * np.outer(self.prior_sd, self.prior_sd))
        return np.maximum(strengths, 0), axes


def resolve(
    problem: Problem,
    snr: float = 20.0,
    *,
    at: ArrayLike | None = None,
    signal: str = "unknown",
    sd: Deviations = None,
) -> Resolution:
    """What an experiment could resolve, by the Cramér–Rao bound.

    The bound is taken at the baseline, or `at` other values, for the whole array's `snr` in dB.
    The result has each parameter's `bound` and `prior_sd`, and the `fisher` matrix.

    An "unknown" source amplitude gives (2|s|²/ν) Re(KᴴPK). A "random" Gaussian one gives
    tr(R⁻¹∂R R⁻¹∂R) (Battle and others 2004), which is that times SNR/(1 + SNR). No data are needed.
    A table's errors have the standard deviation `sd`, or else the one that `simulate` gives them.
    """
    model_of(problem).need_fixed_layers("resolve")
    if signal not in ("unknown", "random") or not -300 < snr < 300:
        raise InputError("resolve: give an snr in dB, and a signal that is unknown or random.")
    x = problem.baseline if at is None else np.asarray(at, float)
    model = Model(replace(problem.case, solver=for_results(problem.case.solver)), x)
    if not len(physical := np.sort(model.forward.physical)):
        raise InputError(
            "the case has no free parameter. Make a number a prior: { between = [a, b] }."
        )
    sds = each_sd(model, sd)
    if 0 in sds:
        raise InputError("sd: give a standard deviation above 0.")
    changes = [
        dataset.observable.noiseless(partial(_predicted, model, x, n))
        for n, dataset in enumerate(model.datasets)
    ]
    if any(changes):
        model = Model(with_each(model.case, changes), x)
    matrices, power, _ = sensitivity(model, x)
    if not (power > 1e-200).any() or np.isnan(matrices).any():
        raise InputError(
            "resolve: the model has no field at the phones. If it traps no mode, set solver = "
            '"wavenumber".'
        )

    weights = np.zeros(len(power))  # 2‖w‖²/ν of each group, times the effective share of its data
    for n, dataset in enumerate(model.datasets):
        observable, groups = dataset.observable, dataset.groups
        predict = partial(_predicted, model, x, n)
        ratio = observable.signal_to_noise(predict, power[groups], snr, sds[n], signal == "random")
        weights[groups] = 2 * ratio * dataset.likelihood.counts / observable.sensors
    fisher = np.einsum("g,gij->ij", weights, matrices)[np.ix_(physical, physical)]
    names, units = ([labels[n] for n in physical] for labels in (problem.names, problem.units))
    doubts = tuple(reading_doubts(model))
    return Resolution(
        names, units, fisher, prior_sd(model)[physical], snr, signal, problem.case.title, doubts
    )


def _predicted(model: Model, x: np.ndarray, number: int) -> np.ndarray:
    return model.predicted(x)[number]
