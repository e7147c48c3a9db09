"""The observables of several data sets as one, whose groups are theirs in turn."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from jaxgeo.bayes.case import Case, with_each
from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.observable import Fit, Matcher, Observable
from jaxgeo.bayes.parts import Part
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.noun import noun, setting


@noun
class Matchers:
    """Each set's matcher, with the shape of what it is given."""

    each: tuple[Matcher, ...]
    shapes: tuple[tuple[int, ...], ...] = setting(())

    def apart(self, predicted: Float[Any, "... value"]) -> list[Inexact[Any, "..."]]:
        """Each set's prediction. It is complex only if it is a field, with three axes."""
        found, first = [], 0
        for shape in self.shapes:
            size, whole = int(np.prod(shape)), (*predicted.shape[:-1], *shape)
            real, imag = (predicted[..., first + n * size : first + (n + 1) * size] for n in (0, 1))
            found.append((real if len(shape) < 3 else real + 1j * imag).reshape(whole))
            first += 2 * size
        return found

    def vectors(self, predicted: Float[Any, " value"]) -> Float[Any, "group value"]:
        pairs = zip(self.each, self.apart(predicted), strict=True)
        return stacked([matcher.vectors(own) for matcher, own in pairs])

    def residuals(self, predicted: Float[Array, " value"]) -> Float[Array, "group value"]:
        pairs = zip(self.each, self.apart(predicted), strict=True)
        return stacked([matcher.residuals(own) for matcher, own in pairs])

    def mismatches(self, predicted: Float[Array, " value"]) -> Float[Array, " group"]:
        pairs = zip(self.each, self.apart(predicted), strict=True)
        return jnp.concatenate([matcher.mismatches(own) for matcher, own in pairs])


class Joint(Observable):
    """Groups of different lengths are padded with zeros."""

    kind = "joint"
    matcher: Matchers

    def __init__(self, case: Case, forward: Forward, parts: Sequence[Part] = ()) -> None:
        self._case, self._parts = case, parts
        self._each = each = [part.observable for part in parts]
        self.matcher = Matchers(
            each=tuple(own.matcher for own in each),
            shapes=tuple(part.forward.shape for part in parts),
        )
        self.data = np.concatenate([np.ravel(own.data) for own in each])
        self.labels = [
            part.title if len(own.labels) == 1 else f"{part.title}, {label}"
            for part, own in zip(parts, each, strict=True)
            for label in own.labels
        ]
        for name in "sensors", "most", "least", "scale", "log_determinant":
            values = [np.broadcast_to(getattr(own, name), len(own.sensors)) for own in each]
            setattr(self, name, np.concatenate(values))

    def fit(self, predicted: np.ndarray) -> Fit:
        pairs = zip(self._each, self.matcher.apart(predicted), strict=True)
        return Fit(*map(stacked, zip(*(own.fit(part) for own, part in pairs), strict=True)))

    @property
    def sizes(self) -> Int[np.ndarray, " group"]:
        return np.concatenate([own.sizes for own in self._each])

    def observed(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return {
            part.key(name): (tuple(map(part.key, axes)), values)
            for part in self._parts
            for name, (axes, values) in part.observable.observed().items()
        }

    def informative(self, w: np.ndarray, slopes: np.ndarray) -> Inexact[np.ndarray, "group m n"]:
        found = []
        for part in self._parts:
            width = part.observable.matcher.vectors(np.ones(part.forward.shape)).shape[1]
            own = w[part.groups, :width], slopes[part.groups, :, :width]
            found.append(part.observable.informative(*own))
        return stacked(found)

    def strength(self, phi: np.ndarray, power: np.ndarray) -> Float[np.ndarray, " group"]:
        each = [p.observable.strength(phi[p.groups], power[p.groups]) for p in self._parts]
        return np.concatenate(each)

    def mirrored(self) -> Case | None:
        each = [own.mirrored() for own in self._each]
        changes = [{"matching": own.matching} if own else {} for own in each]
        return with_each(self._case, changes) if any(changes) else None


def stacked(blocks: Sequence[Inexact[Any, "_group ... _value"]]) -> Inexact[Any, "group ... value"]:
    """Blocks of groups, one after another, each padded to the longest."""
    xp, width = namespace(blocks[0]), max(block.shape[-1] for block in blocks)
    pads = ([(0, 0)] * (block.ndim - 1) + [(0, width - block.shape[-1])] for block in blocks)
    return xp.concatenate([xp.pad(block, pad) for block, pad in zip(blocks, pads, strict=True)])
