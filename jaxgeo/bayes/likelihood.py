"""From mismatches to the misfit and the likelihood, under each treatment of the variance.

The treatments are those of Huang, Gerstoft and Hodgkiss (2006), and the temperature is that of
Gerstoft and Mecklenbräuker (1998).
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import gammaln

from jaxgeo.bayes.case import Errors
from jaxgeo.bayes.kinds.observable import Observable
from jaxgeo.bayes.parameters import Parameter
from jaxgeo.bayes.priors import as_prior
from jaxgeo.bayes.stacks import Stacks
from jaxgeo.compute.namespace import namespace
from jaxgeo.errors import InputError
from jaxgeo.ocean.quantities import pytree, setting


@pytree
class Likelihood:
    """Of one data set.

    `form` is "marginalised", "fixed", "free" (the variances are parameters) or "temperature".
    """

    form: str = setting("marginalised")
    shared: bool = setting(False)
    sensors: Float[Any, " group"]  # the effective number in each group
    weight: Float[Any, ""]  # snapshots, times the effective share of the frequencies
    variance: Float[Any, " group"]  # where it is fixed; or the temperature
    factor: Float[Any, ""] | None = None  # where it is given, the misfit is (factor × φ)^power
    power: float = setting(1.0)
    unweighted: bool = setting(False)  # whether a last mismatch, without weights, is the misfit's

    def misfit(self, phi: Float[Any, "... group"]) -> Float[Any, "..."]:
        """The arithmetic mean with one variance, and the geometric mean with one for each group."""
        xp, phi = namespace(phi), phi[..., -1:] if self.unweighted else phi
        if self.factor is not None:
            return (self.factor * phi.sum(-1)) ** self.power
        return phi.mean(-1) if self.shared else xp.exp(xp.log(phi).mean(-1))

    def __call__(
        self, phi: Float[Any, "... group"], free: Float[Any, "... variance"]
    ) -> Float[Any, "..."]:
        """ln L, without the terms that no parameter changes."""
        xp, phi = namespace(phi), phi[..., :-1] if self.unweighted else phi
        sensors, variance = (xp.broadcast_to(a, phi.shape) for a in (self.sensors, self.variance))
        if self.form == "temperature":
            return -self.misfit(phi) / self.variance[0]
        if self.form == "fixed":
            return -self.weight * (phi / variance).sum(-1)
        if self.form == "free":
            variance = xp.repeat(free, phi.shape[-1] // free.shape[-1], axis=-1)
            return -self.weight * (sensors * xp.log(variance) + phi / variance).sum(-1)
        pooled = phi.mean(-1, keepdims=True) if self.shared else phi
        return -self.weight * (sensors * xp.log(pooled)).sum(-1)

    @property
    def counts(self) -> Float[np.ndarray, " group"]:
        """The effective number of complex data in each group."""
        return self.weight * self.sensors

    def constant(self, data: Observable) -> float:
        """What ln L lacks of a density of the data in their own units, with dν/ν for a variance."""
        counts = self.counts
        scale = np.log(np.pi * data.scale) + data.log_determinant / data.sensors
        if self.form == "fixed":
            scale = scale + np.log(self.variance)
        if self.form != "marginalised":
            return 0.0 if self.form == "temperature" else float(-counts @ scale)
        pooled = np.array([counts.sum()]) if self.shared else counts
        copies = self.weight * (len(counts) if self.shared else 1)
        return float((gammaln(pooled) - pooled * np.log(copies)).sum() - counts @ scale)


@pytree
class Likelihoods:
    """Of independent data sets, which is the product of theirs.

    `columns` and `free` hold where each set's mismatches and variances start and stop.
    """

    stacks: Stacks
    shares: Float[Any, " set"]  # 1, or 0 to leave a set out without compiling anything
    columns: tuple[tuple[int, int], ...] = setting(())
    free: tuple[tuple[int, int], ...] = setting(())

    def misfit(self, phi: Float[Any, "... group"]) -> Float[Any, "..."]:
        """The geometric mean of the sets' misfits, whose units differ."""
        each = self.stacks.map(Likelihood.misfit, [phi[..., a:b] for a, b in self.columns])
        if len(each) == 1:
            return each[0]
        xp = namespace(phi)
        return xp.exp((xp.log(xp.stack(each, -1)) * self.shares).sum(-1) / self.shares.sum())

    def of_each(
        self, phi: Float[Any, "... group"], free: Float[Any, "... variance"]
    ) -> Float[Any, "... set"]:
        """ln L of each set."""
        pairs = zip(self.columns, self.free, strict=True)
        given = [(phi[..., a:b], free[..., c:d]) for (a, b), (c, d) in pairs]
        return namespace(phi).stack(self.stacks.map(lambda own, both: own(*both), given), -1)

    def __call__(
        self, phi: Float[Any, "... group"], free: Float[Any, "... variance"]
    ) -> Float[Any, "..."]:
        return (self.of_each(phi, free) * self.shares).sum(-1)


@pytree
class Matchers:
    """Each set's `Matcher`. They take a list of the sets' predictions."""

    stacks: Stacks

    def vectors(self, predicted: Sequence[Any]) -> list[Float[Any, "group value"]]:
        return self.stacks.map(lambda own, values: own.vectors(values), predicted)

    def residuals(self, predicted: Sequence[Array]) -> list[Float[Array, "group value"]]:
        return self.stacks.map(lambda own, values: own.residuals(values), predicted)

    def mismatches(self, predicted: Sequence[Array]) -> Float[Array, " group"]:
        """Those of all the sets, end to end."""
        return jnp.concatenate(self.stacks.map(lambda own, a: own.mismatches(a), predicted))


def likelihood(
    errors: Errors, data: Observable, frequencies: int
) -> tuple[Likelihood, list[Parameter]]:
    """The likelihood, and the variances that are parameters.

    A treatment that needs a best fit is marginalised here, until inference has found one.
    """
    if errors.snapshot_correlation and "snapshots" not in data.noise_options:
        raise InputError(
            f"errors.snapshot_correlation: it does not apply to {data.kind} data. Give the number "
            "of them that are independent as errors.sensors."
        )
    groups = len(data.sensors)
    form, variance, free, shared = "marginalised", np.ones(groups), [], errors.shared
    if errors.temperature:
        form, variance = "temperature", variance * errors.temperature
    elif errors.treatment == "given":
        given = list(errors.variance) if np.ndim(errors.variance) else [errors.variance]
        if (
            len(given) not in (1, groups, frequencies)
            or groups % len(given)
            or (shared and len(given) > 1)
        ):
            raise InputError(
                "errors.variance: give one value or, unless shared, one for each frequency."
            )
        priors = [prior for value in given if (prior := as_prior(value))]
        if len(priors) == len(given) and all(prior.bounds[0] > 0 for prior in priors):
            form, priors = "free", priors * (groups if len(priors) == 1 and not shared else 1)
            numbers = [""] if len(priors) == 1 else range(1, len(priors) + 1)
            free = [
                Parameter(f"errors.variance{n}", "", p)
                for n, p in zip(numbers, priors, strict=True)
            ]
        elif all(isinstance(value, Real) and 0 < float(value) < np.inf for value in given):
            form, variance = "fixed", np.repeat(np.array(given, float), groups // len(given))
        else:
            raise InputError(
                "errors.variance: give positive numbers, or priors on positive numbers."
            )
    effective = errors.sensors and np.full(groups, errors.sensors / data.per_sensor)
    return Likelihood(
        form=form,
        shared=shared,
        sensors=data.sensors if effective is None else effective,
        weight=np.array(errors.snapshots * (errors.frequencies or groups) / groups),
        variance=variance,
        factor=data.unit and np.array(data.unit[0]),
        power=data.unit[1] if data.unit else 1.0,
        unweighted=data.has_error_bars,
    ), free
