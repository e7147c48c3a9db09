"""Work on many things of one shape as a batch, so that it is compiled once for them all."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgeo.ocean.quantities import pytree, setting


def alike(keys: Iterable[Hashable]) -> tuple[tuple[int, ...], ...]:
    """The indices of equal keys, together."""
    indices: dict[Hashable, list[int]] = {}
    for n, key in enumerate(keys):
        indices.setdefault(key, []).append(n)
    return tuple(map(tuple, indices.values()))


def batched(function: Callable[[Any], Any], things: Sequence[Any]) -> list[Any]:
    """A function of each of some pytrees of one shape. Constants that they share stay unbatched."""
    if len(things) == 1:
        return [function(things[0])]
    columns = list(zip(*map(jax.tree.leaves, things), strict=True))
    shared = [
        not _traced(each) and all(np.array_equal(a, each[0]) for a in each) for each in columns
    ]
    structure = jax.tree.structure(things[0])

    def of_one(own: list[Any]) -> Any:
        varying = iter(own)
        pairs = zip(columns, shared, strict=True)
        return function(
            structure.unflatten(each[0] if same else next(varying) for each, same in pairs)
        )

    stacked = [_stack(*each) for each, same in zip(columns, shared, strict=True) if not same]
    return _unstacked(jax.vmap(of_one, axis_size=len(things))(stacked), len(things))


@pytree
class Stacks:
    """A list of pytrees, in which those of one shape are stacked. `indices` says which they are."""

    stacks: tuple[Any, ...]
    indices: tuple[tuple[int, ...], ...] = setting(())

    @classmethod
    def of(cls, things: Sequence[Any], keys: Sequence[Hashable]) -> "Stacks":
        """Things are stacked only if their `keys` are equal too."""
        flat = map(jax.tree.flatten, things)
        forms = [(structure, *map(np.shape, leaves)) for leaves, structure in flat]
        indices = alike(zip(forms, keys, strict=True))
        stacks = [
            jax.tree.map(_stack, *(things[n] for n in own)) if own[1:] else things[own[0]]
            for own in indices
        ]
        return cls(stacks=tuple(stacks), indices=indices)

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """`function(thing, argument)` for each thing in turn. NumPy's arrays stay in NumPy."""
        results: dict[int, Any] = {}
        for stack, own in zip(self.stacks, self.indices, strict=True):
            given = [arguments[n] for n in own]
            if len(own) == 1:
                each = [function(stack, given[0])]
            elif _traced(jax.tree.leaves(given)):
                each = _unstacked(jax.vmap(function)(stack, jax.tree.map(_stack, *given)), len(own))
            else:
                each = list(map(function, _unstacked(stack, len(own)), given))
            results.update(zip(own, each, strict=True))
        return [results[n] for n in range(len(results))]


def _traced(leaves: Iterable[Any]) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in leaves)


def _stack(*leaves: Any) -> Any:
    return jnp.stack(leaves) if _traced(leaves) else np.stack(leaves)


def _unstacked(stack: Any, count: int) -> list[Any]:
    leaves, structure = jax.tree.flatten(stack)
    return [structure.unflatten(leaf[n] for leaf in leaves) for n in range(count)]
