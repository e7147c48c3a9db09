"""Frozen pytrees whose numeric fields know their units, as layers, sources and arrays are."""

from collections.abc import Iterator
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple, TypeAlias, TypeVar, dataclass_transform

import jax
import numpy as np

T = TypeVar("T")

Quantity: TypeAlias = Any
"""A number or an array. In a case, any number in it may be a prior or a tie."""


class Domain(NamedTuple):
    """The unit of a numeric field, the range that makes physical sense, and its allowed forms.

    The forms are "number", "ends" ([top, bottom]), "list", "profile" ([[depth, value], ...]) and
    "table" (a list of lists).
    """

    unit: str
    least: float
    most: float
    forms: tuple[str, ...]


def quantity(
    unit: str,
    least: float = -1e9,
    most: float = 1e9,
    forms: str = "number",
    **options: Any,
) -> Any:
    """A numeric field, which is a leaf of the pytree."""
    return field(metadata={"domain": Domain(unit, least, most, tuple(forms.split()))}, **options)


def setting(default: Any) -> Any:
    """A field that is fixed when the model is compiled."""
    return field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(quantity,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass with keyword fields, and a pytree."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, kw_only=True, eq=False)(cls))


def as_members(things: T) -> T:
    """Pytrees of plain numbers as an envelope's one member: in NumPy, with a leading axis."""
    return jax.tree.map(
        lambda leaf: np.asarray(leaf, float)[None],
        things,
        is_leaf=lambda leaf: isinstance(leaf, list),
    )


def quantities(thing: Any) -> Iterator[Field[Any]]:
    """The numeric fields of a layer, a source or the like, that hold a value."""
    return (
        f for f in fields(thing) if "domain" in f.metadata and getattr(thing, f.name) is not None
    )
