"""What the samplers need of a problem: a likelihood, and priors within bounds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float

from jaxgeo.compute.namespace import namespace
from jaxgeo.compute.resident import on_host
from jaxgeo.sampling.jumps.slots import Slots


class Marginal(Protocol):
    """The prior of one parameter."""

    @property
    def bounds(self) -> tuple[float, float]: ...

    @property
    def points(self) -> int | None:
        """How many values stand for it, in a method that takes only some."""

    def __hash__(self) -> int: ...

    def quantile(self, p: Any) -> Any: ...

    def log_density(self, x: Any) -> Any: ...


class Dependent(ABC):
    """A prior that depends on the parameter at `given`, whose own prior depends on none."""

    given: int

    @abstractmethod
    def quantile_given(self, p: Any, other: Any) -> Any: ...

    @abstractmethod
    def log_density_given(self, x: Any, other: Any) -> Any: ...


class Traced(Protocol):
    """ln L in pure JAX. It holds no data, so that new data compile nothing."""

    @property
    def row_bytes(self) -> int:
        """Roughly the memory that one evaluation works in."""

    def at_shares(self, data: Any, p: Float[Array, " parameter"]) -> Float[Array, ""]:
        """ln L at a point of the unit cube, in which every prior is uniform."""


class Target(ABC):
    """ln L comes in two steps: costly mismatches, which a checkpoint keeps, and a cheap formula."""

    names: list[str]
    priors: Sequence[Marginal]
    has_residuals = False
    """Whether the mismatches are sums of squares, so that `gauss_newton` works."""
    has_creases = False
    """Whether the slope of ln L may jump."""
    slots: Slots | None = None
    """Where some of the parameters are those of layers that come and go."""

    @abstractmethod
    def mismatches(self, xs: Float[np.ndarray, "row parameter"]) -> Float[np.ndarray, "row group"]:
        """They are NaN for a model that cannot be computed."""

    @abstractmethod
    def from_mismatches(self, xs: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misfit and ln L of rows whose mismatches are known."""

    def queued(self, xs: Float[Array, "row parameter"], wanted: Bool[Array, " row"]) -> Any:
        """The mismatches of the wanted rows of an array on a device, ideally without waiting."""
        return on_host(self.mismatches, xs, wanted)

    def traced_likelihood(self) -> Partial:
        """ln L from the rows and their mismatches, in pure JAX."""
        return Partial(self._log_likelihoods)

    def _log_likelihoods(self, xs: Any, phi: Any) -> Any:
        return self.from_mismatches(xs, phi)[1]

    def gauss_newton(
        self, xs: Float[Array, "row point parameter"], wanted: Bool[Array, "row point"]
    ) -> tuple[Float[Array, "row point"], Float[Array, "row step step"]]:
        """ln L at each row's first point and a step along each parameter, and −∂²ln L in those."""
        raise NotImplementedError(f"{type(self).__name__} has no residuals.")

    def aliases(
        self, xs: Float[np.ndarray, "row parameter"], random: np.random.Generator
    ) -> Float[np.ndarray, "row parameter"] | None:
        """For each model, a distant one that the data might mistake for it, if any is known."""
        return None

    def features(self, xs: Float[np.ndarray, "row parameter"]) -> dict[str, np.ndarray]:
        """What keeps its meaning from one draw to another, by which convergence is judged."""
        return dict(zip(self.names, xs.T, strict=True))

    def traced(self) -> tuple[Traced, Any]:
        """ln L for methods that differentiate it, and the data to call it with."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient.")

    def refined(self) -> "Target":
        """The same in full precision, for finite differences."""
        return self

    def surrogate(self) -> "Target":
        """A far cheaper target with nearly the same ln L, on which to search and adapt."""
        return self

    @cached_property
    def lower(self) -> Float[np.ndarray, " parameter"]:
        return np.array([prior.bounds[0] for prior in self.priors], float)

    @cached_property
    def upper(self) -> Float[np.ndarray, " parameter"]:
        return np.array([prior.bounds[1] for prior in self.priors], float)

    def log_prior(self, x: Float[Any, "... parameter"]) -> Float[Any, "..."]:
        return joint_density(self.priors, x)


def joint_density(priors: Sequence[Marginal], x: Float[Any, "... parameter"]) -> Float[Any, "..."]:
    """ln of the normalised prior, which is −∞ outside the bounds."""
    terms = (
        prior.log_density_given(x[..., n], x[..., prior.given])
        if isinstance(prior, Dependent)
        else prior.log_density(x[..., n])
        for n, prior in enumerate(priors)
    )
    return sum(terms, namespace(x).zeros(x.shape[:-1]))


def quantiles(
    priors: Sequence[Marginal], p: Float[Any, "... parameter"], given: Any = None
) -> Float[Any, "... parameter"]:
    """Parameters from the unit cube. Dependent priors may look to another point, `given`."""
    given = p if given is None else given
    each = [
        prior.quantile_given(p[..., n], priors[prior.given].quantile(given[..., prior.given]))
        if isinstance(prior, Dependent)
        else prior.quantile(p[..., n])
        for n, prior in enumerate(priors)
    ]
    return namespace(p).stack(each, -1)


def are_independent(priors: Sequence[Marginal]) -> bool:
    return not any(isinstance(prior, Dependent) for prior in priors)
