"""The problem: a case made ready to evaluate."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from jaxgeo.bayes.case import Case, DataSets
from jaxgeo.bayes.forward import compiled_prediction, compiled_prior, compiled_result
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.names import Scene, substitute, written
from jaxgeo.bayes.priors import Prior, Tied, as_prior
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError, InputWarning, located, suggestion
from jaxgeo.ocean.geometry import PhoneArray, Source

_TRACED = (
    "a Problem cannot be built inside jax.jit, jax.grad, jax.vmap or a NumPyro model, since it "
    "plans its solver from plain numbers. Build it once outside, with a Prior on each number that "
    "is to vary, and pass their values to problem.field(x) or problem.log_likelihood(x)."
)


class Problem:
    """A case that is ready to evaluate: its parameters, their priors and the likelihood.

    Each method takes a model `x`, which is a vector of the parameters in the order of `names`.
    Those that are "in pure JAX" can be passed to `jax.jit`, `jax.vmap` and `jax.grad`.

    The solver is planned for the prior's bounds and the baseline, and for the point `also`. Far
    outside them a model gives NaN, never a truncated answer. `widened` plans for more.
    """

    def __init__(self, case: Case, also: ArrayLike | None = None) -> None:
        parts = case.waveguide, case.layers, case.source, case.array, case.shapes, also
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(parts)):
            raise InputError(_TRACED)
        try:
            self._model = model = Model(case, also)
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
            raise InputError(_TRACED) from None
        self.case, self.frequencies, self.baseline = case, model.frequencies, model.baseline
        self.names, self.units, self.priors = model.names, list(model.forward.units), model.priors
        self.lower, self.upper = model.lower, model.upper

    def replace(self, **changes: Any) -> "Problem":
        """The problem with some of its case changed. New data of one shape compile nothing."""
        return Problem(replace(self.case, **changes))

    def widened(self, bounds: Mapping[str, tuple[float, float]]) -> "Problem":
        """The problem with its solver planned for other bounds, as {name: (lower, upper)}.

        Those parameters get uniform priors between them, and keep their baselines and their order.
        """
        self._model.need_fixed_layers("widened")
        physical = [self.names[n] for n in self._model.forward.physical]
        if unknown := [name for name in bounds if name not in physical]:
            cure = suggestion(unknown[0], physical)
            raise InputError(f"widened: the solver has no parameter '{unknown[0]}'. {cure}")

        def wider(name: str, prior: Prior) -> Prior:
            with located(name):
                return Prior(bounds[name], value=prior.baseline) if name in bounds else prior

        return Problem(with_priors(self.case, wider))

    @in_float64
    def field(self, x: ArrayLike) -> Inexact[Array, "..."]:
        """The pressure as [frequency, source, phone], or a table's values by row, in pure JAX.

        A list of data sets gives one real vector: each set's real parts, then its imaginary.
        """
        each = compiled_prediction(self._model.forward)(x := self._one(x))
        self._explain(x, each)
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
        return jnp.where(prior == -np.inf, -np.inf, prior + self._result(x, 1, False))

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
    def _result(self, x: ArrayLike, which: int, explained: bool = True) -> Float[Array, ""]:
        self._model.need_data()
        found = compiled_result(self._model.forward, which)(self._model.shared, x := self._one(x))
        if explained:
            self._explain(x, [found])
        return found

    def _explain(self, x: Float[Array, " parameter"], results: list[Array]) -> None:
        """Say why a result is NaN. Traced values cannot be looked at, and get no warning."""
        if any(isinstance(each, jax.core.Tracer) for each in (x, *results)):
            return
        values = np.asarray(x)
        outside = np.flatnonzero((values < self.lower) | (values > self.upper))
        if len(outside) and any(np.isnan(each).any() for each in results):
            listed = "; ".join(
                f"{self.names[n]} is {values[n]:g}, not from {self.lower[n]:g} to {self.upper[n]:g}"
                for n in outside
            )
            warnings.warn(
                f"The result is NaN because the solver was not planned for this model: {listed}. "
                "Plan for more with problem.widened({name: (lower, upper)}).",
                InputWarning,
                stacklevel=4,
            )


def with_priors(case: Case, change: Callable[[str, Prior], Prior]) -> Case:
    """The case with each prior of its sea, sources and arrays changed, by the parameter's name."""

    def changed(name: str, given: Any) -> Any:
        if isinstance(given, Tied):
            return replace(given, plus=changed(f"{name}_offset", given.plus))
        return given if (prior := as_prior(given)) is None else change(name, prior)

    def placed(owner: Any, prefix: str) -> tuple[Any, Scene]:
        source, array = owner.source or Source(), owner.array or PhoneArray(depths=0.0)
        scene = Scene(case.waveguide, source, array, case.shapes)
        scene = substitute(scene, {n: changed(prefix + n, a) for n, a in written(scene).items()})
        own = {"source": owner.source and scene.source, "array": owner.array and scene.array}
        return replace(owner, **own), scene

    moved, scene = placed(case, "")
    if isinstance(case.data, DataSets):
        moved = replace(
            moved, data=[placed(own, f"data{n}.")[0] for n, own in enumerate(case.data, 1)]
        )
    return replace(moved, waveguide=scene.waveguide, shapes=scene.shapes)


def model_of(problem: Problem) -> Model:
    """The internal interface, which is kept off the class so that it never becomes public."""
    return problem._model
