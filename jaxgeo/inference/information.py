"""Fréchet derivatives by autodiff, the Fisher matrix, and Cramér–Rao bounds."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxgeo.bayes.mismatch import Target, as_complex
from jaxgeo.bayes.preparation import used_frequencies
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute.fusion import compiled
from jaxgeo.data.observations import checked_frequencies, match_frequencies
from jaxgeo.errors import InputError
from jaxgeo.inference.posterior import plain


def sensitivity(
    problem: Problem, x: np.ndarray
) -> tuple[Float[np.ndarray, "group m m"], np.ndarray, np.ndarray]:
    """Re(KᴴPK)/‖w‖², with K = ∂w/∂x and P the projector off the whitened replica w; ‖w‖²; ∂φ/∂x."""

    def both(x: Array, target: Target) -> tuple[tuple[Array, Array], Array]:
        field = problem._field(x)
        return (target.vectors(field), target.mismatches(field)), target.vectors(field)

    derivatives = problem._built("frechet", lambda: compiled(jax.jacfwd(both, has_aux=True)))
    (slopes, gradients), w = jax.tree.map(
        lambda a: np.asarray(a, float), derivatives(x, problem._prepared.target)
    )
    w, slopes = as_complex(w), as_complex(slopes.swapaxes(1, 2))
    power = np.maximum((np.abs(w) ** 2).sum(1), 1e-300)
    across = slopes - (slopes @ w.conj()[..., None]) * (w / power[:, None])[:, None]
    return (across.conj() @ across.swapaxes(1, 2)).real / power[:, None, None], power, gradients


def prior_sd(problem: Problem) -> Float[np.ndarray, " parameter"]:
    return np.array(
        [prior.quantile((np.arange(2000) + 0.5) / 2000).std() for prior in problem.priors]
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
) -> Resolution:
    """The Cramér–Rao bound at the baseline, or `at` other values, for an array SNR in dB.

    An "unknown" source amplitude gives (2|s|²/ν) Re(KᴴPK). A "random" Gaussian one gives
    tr(R⁻¹∂R R⁻¹∂R) (Battle and others 2004), which is that times SNR/(1 + SNR). No data are needed.
    """
    if signal not in ("unknown", "random") or not -300 < snr < 300:
        raise InputError("resolve: give an snr in dB, and a signal that is unknown or random.")
    if not len(physical := np.sort(problem._physical)):
        raise InputError(
            "the case has no free parameter. Make a number a prior: { between = [a, b] }."
        )
    x = problem.baseline if at is None else np.asarray(at, float)
    problem = Problem(problem.case, x)
    matrices, power, _ = sensitivity(problem, x)
    if not (power > 1e-200).any() or np.isnan(matrices).any():
        raise InputError(
            "resolve: the model has no field at the phones. If it traps no mode, set solver = "
            '"wavenumber".'
        )
    ratio = 10 ** (snr / 10) * _whitening_gain(problem, x, power)
    ratio = ratio * (ratio / (1 + ratio) if signal == "random" else 1)
    counts = problem._likelihood.weight * problem._likelihood.sensors / problem._prepared.sensors
    fisher = np.einsum("g,gij->ij", 2 * counts * ratio, matrices)[np.ix_(physical, physical)]
    names, units = ([labels[n] for n in physical] for labels in (problem.names, problem.units))
    return Resolution(
        names, units, fisher, prior_sd(problem)[physical], snr, signal, problem.case.title
    )


def _whitening_gain(problem: Problem, x: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The SNR after whitening over that before, the noise being the covariance's mean diagonal."""
    case = problem.case
    if isinstance(case.errors.covariance, str | None):
        return np.ones_like(power)
    everything, phones = checked_frequencies(case.frequencies), problem._forward.shape[2]
    noise = (
        np.einsum("fii->f", np.reshape(case.errors.covariance, (-1, phones, phones))).real / phones
    )
    noise = noise[match_frequencies(everything, used_frequencies(case))]
    before = (np.abs(problem._fields(x[None])[0]) ** 2).sum(-1) / noise[:, None]
    return power / np.maximum(before.ravel(), 1e-300)
