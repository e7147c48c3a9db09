"""The problem: a case made ready to evaluate."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.forward import compiled_prediction, compiled_prior, compiled_result
from jaxgeo.bayes.model import Model
from jaxgeo.compute.precision import in_float64


class Problem:
    """A case that is ready to evaluate: its parameters, their priors and the likelihood.

    Each method takes a model `x`, which is a vector of the parameters in the order of `names`.
    Those that are "in pure JAX" can be passed to `jax.jit`, `jax.vmap` and `jax.grad`.

    The solver is planned for the prior's bounds and the baseline, and for the point `also`. Far
    outside them a model gives NaN, never a truncated answer.
    """

    def __init__(self, case: Case, also: ArrayLike | None = None) -> None:
        self._model = model = Model(case, also)
        self.case, self.frequencies, self.baseline = case, model.frequencies, model.baseline
        self.names, self.units, self.priors = model.names, list(model.forward.units), model.priors
        self.lower, self.upper = model.lower, model.upper

    def replace(self, **changes: Any) -> "Problem":
        """The problem with some of its case changed. New data of one shape compile nothing."""
        return Problem(replace(self.case, **changes))

    @in_float64
    def field(self, x: ArrayLike) -> Inexact[Array, "..."]:
        """The pressure as [frequency, source, phone], or a table's values by row, in pure JAX.

        A list of data sets gives one real vector: each set's real parts, then its imaginary.
        """
        each = compiled_prediction(self._model.forward)(self._one(x))
        if not self._model.datasets[0].name:
            return each[0]
        halves = [half for own in each for half in (own.real, own.imag)]
        return jnp.concatenate([half.astype(float).ravel() for half in halves])

    def misfit(self, x: ArrayLike) -> Float[Array, ""]:
        """How badly the model fits the data, where 0 is a perfect fit, in pure JAX."""
        return self._result(x, 0)

    def log_likelihood(self, x: ArrayLike) -> Float[Array, ""]:
        """ln L, in pure JAX."""
        return self._result(x, 1)

    def log_prior(self, x: Float[Any, "... parameter"]) -> Float[Any, "..."]:
        """ln of the normalised prior, which is −∞ outside the bounds."""
        return self._model.log_prior(x if isinstance(x, jax.Array) else np.asarray(x, float))

    @in_float64
    def log_density(self, x: ArrayLike) -> Float[Array, ""]:
        """ln L plus ln of the prior, in pure JAX."""
        prior = compiled_prior(self._model.forward)(x := self._one(x))
        return jnp.where(prior == -np.inf, -np.inf, prior + self.log_likelihood(x))

    def misfits(self, xs: ArrayLike) -> Float[np.ndarray, " row"]:
        """The misfit of any number of rows, in batches, on every device."""
        if isinstance(xs, jax.core.Tracer):
            return jax.vmap(self.misfit)(xs)
        return self._model.likelihood.misfit(self._model.mismatches(np.asarray(xs, float)))

    def model(self) -> None:
        """A NumPyro model, with a sample site for each name."""
        import numpyro
        from numpyro.distributions import Uniform

        bounds = zip(self.names, self.lower, self.upper, strict=True)
        x = jnp.stack([numpyro.sample(name, Uniform(low, high)) for name, low, high in bounds])
        numpyro.factor("log_prior", self.log_prior(x) + np.log(self.upper - self.lower).sum())
        numpyro.factor("log_likelihood", self.log_likelihood(x))

    def _one(self, x: ArrayLike) -> Float[Array, " parameter"]:
        return self._model.checked(jnp.asarray(x, float), 1)

    @in_float64
    def _result(self, x: ArrayLike, which: int) -> Float[Array, ""]:
        self._model.need_data()
        return compiled_result(self._model.forward, which)(self._model.shared, self._one(x))


def model_of(problem: Problem) -> Model:
    """The internal interface, which is kept off the class so that it never becomes public."""
    return problem._model
