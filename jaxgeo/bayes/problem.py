"""The problem: a case made ready to evaluate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.forward import forward
from jaxgeo.bayes.likelihood import Likelihood, likelihood
from jaxgeo.bayes.mismatch import Target
from jaxgeo.bayes.places import Scene
from jaxgeo.bayes.preparation import prepare, used_frequencies
from jaxgeo.bayes.priors import namespace
from jaxgeo.compute.rowwise import rowwise
from jaxgeo.errors import InputError, suggestion

Shared = tuple[Target, Likelihood]
"""All of a problem that depends on the data. As an argument, it can change without compiling."""


class Problem:
    """Parameters, priors and a likelihood. `x` holds the parameters in the order of `names`.

    The solver is planned for the prior's bounds and the baseline, and for the point `also`. Far
    outside them a model gives NaN, never a truncated answer.
    """

    def __init__(self, case: Case, also: ArrayLike | None = None) -> None:
        self.case, self.frequencies = case, used_frequencies(case)
        model = Scene.of(case), self.frequencies, case.solver
        self._forward = forward(*model, None)
        self._prepared = prepare(case, self._forward)
        self._likelihood, variances = likelihood(case.errors, self._prepared, len(self.frequencies))
        free = {p.name: p for p in [*self._forward.parameters.free, *variances]}
        for name in case.order:
            if name not in free:
                raise InputError(f"order: '{name}' has no prior. {suggestion(name, free)}")
        self.names: list[str] = list(dict.fromkeys([*case.order, *free]))
        self.units = [free[name].unit for name in self.names]
        self.priors = [free[name].prior for name in self.names]
        self.lower, self.upper = np.reshape([p.bounds for p in self.priors], (-1, 2)).T
        self.baseline = np.array([p.baseline for p in self.priors])
        places = np.array([self.names.index(name) for name in free], int)
        self._physical, self._variances = np.split(places, [len(free) - len(variances)])
        if also is not None:
            also = self._checked(np.asarray(also, float), 1)
            if ((also < self.lower) | (also > self.upper) | np.isnan(also)).any():
                self._forward = forward(*model, also[None, self._physical])
        self._shared: Shared = self._prepared.target, self._likelihood

    def replace(self, **changes: Any) -> "Problem":
        """The problem with some of its case changed. New data of one shape compile nothing."""
        return Problem(replace(self.case, **changes))

    def field(self, x: ArrayLike) -> Complex[Array, "frequency source phone"]:
        """The pressure at the phones, in pure JAX."""
        x = self._checked(jnp.asarray(x, float), 1)
        return self._function("field", self._field)(x)

    def misfit(self, x: ArrayLike) -> Float[Array, ""]:
        """The mean of the mismatches, in pure JAX."""
        return self._pure(x, 0)

    def log_likelihood(self, x: ArrayLike) -> Float[Array, ""]:
        """ln L, in pure JAX."""
        return self._pure(x, 1)

    def log_prior(self, x: Float[Any, "... parameter"]) -> Float[Any, "..."]:
        """ln of the normalised prior, which is −∞ outside the bounds."""
        x = x if isinstance(x, jax.Array) else np.asarray(x, float)
        terms = (prior.log_density(x[..., n]) for n, prior in enumerate(self.priors))
        return sum(terms, namespace(x).zeros(x.shape[:-1]))

    def log_density(self, x: ArrayLike) -> Float[Array, ""]:
        """ln L plus ln of the prior, in pure JAX."""
        x = self._checked(jnp.asarray(x, float), 1)
        prior = self._function("prior", self.log_prior)(x)
        return jnp.where(prior == -np.inf, -np.inf, prior + self.log_likelihood(x))

    def misfits(self, xs: ArrayLike) -> Float[np.ndarray, " row"]:
        """The misfit of any number of rows, in batches, on every device."""
        if isinstance(xs, jax.core.Tracer):
            return jax.vmap(self.misfit)(xs)
        return self._likelihood.misfit(self._mismatches(np.asarray(xs, float)))

    def model(self) -> None:
        """A NumPyro model, with a sample site for each name."""
        import numpyro
        from numpyro.distributions import Uniform

        bounds = zip(self.names, self.lower, self.upper, strict=True)
        x = jnp.stack([numpyro.sample(name, Uniform(low, high)) for name, low, high in bounds])
        numpyro.factor("log_prior", self.log_prior(x) + np.log(self.upper - self.lower).sum())
        numpyro.factor("log_likelihood", self.log_likelihood(x))

    # What follows serves the methods of inference, and is not part of the public interface.

    def _field(self, x: Any) -> Complex[Array, "frequency source phone"]:
        return self._forward([x[n] for n in self._physical])

    def _evaluate(self, shared: Shared, x: Any) -> tuple[Array, Array]:
        """The misfit and ln L, for an array or a list of parameters."""
        phi = shared[0].mismatches(self._field(x))
        return shared[1].misfit(phi), shared[1](phi, jnp.array([x[n] for n in self._variances]))

    def _mismatches(self, xs: np.ndarray, shifts: np.ndarray | None = None) -> np.ndarray:
        self._need_data()
        return self._run(xs, shifts, lambda both: both[0])

    def _fields(self, xs: np.ndarray) -> Complex[np.ndarray, "row frequency source phone"]:
        return self._run(xs, None, lambda both: both[1]).astype(complex)

    def _score(self, xs: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misfit and ln L of rows whose mismatches are known."""
        return self._likelihood.misfit(phi), self._likelihood(phi, xs[:, self._variances])

    def _built(self, name: Any, build: Callable[[], Any]) -> Any:
        """Something compiled, shared with every problem that differs from this only in its data."""
        variances = [self.priors[n].bounds for n in self._variances]
        key = name, tuple(self.names), tuple(variances)
        if key not in self._forward.compiled:
            self._forward.compiled[key] = build()
        return self._forward.compiled[key]

    def _need_data(self) -> None:
        if self.case.data is None:
            raise InputError("data: the case has none. Name a file under [data], or simulate some.")

    def _function(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        return self._built(name, lambda: jax.jit(function))

    def _pure(self, x: ArrayLike, which: int) -> Array:
        """One of the results of `_evaluate`."""
        self._need_data()
        x = self._checked(jnp.asarray(x, float), 1)

        def build() -> Callable[..., Any]:
            size = self._forward.row_bytes
            return jax.jit(rowwise(lambda shared, x: self._evaluate(shared, x)[which], size))

        return self._built(("evaluate", which), build)(self._shared, x)

    def _run(
        self, xs: np.ndarray, shifts: np.ndarray | None, keep: Callable[[Any], Any]
    ) -> np.ndarray:
        xs = self._checked(xs, 2)
        rows = np.hstack(
            [xs[:, self._physical], np.zeros((len(xs), 2)) if shifts is None else shifts]
        )
        return self._forward.batch(self._prepared.target, rows, keep)

    def _checked(self, x: Any, ndim: int) -> Any:
        if x.ndim != ndim or x.shape[-1] != len(self.names):
            raise InputError(
                f"the values have the shape {x.shape}. Give {'rows of ' * (ndim - 1)}"
                f"{len(self.names)} values, in this order: {', '.join(self.names)}."
            )
        return x
