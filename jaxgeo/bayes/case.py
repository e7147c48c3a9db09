"""A case: all that a user states about an inversion, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.data.observations import checked_frequencies, match_frequencies
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.ocean.geometry import Receivers, Source
from jaxgeo.ocean.layers import Layers
from jaxgeo.ocean.quantities import Quantity, pytree, quantities, quantity, setting
from jaxgeo.ocean.waveguide import Waveguide

TREATMENTS = ("marginalised", "sampled", "ml", "map", "temperature")
MAX_SETS = 32


@pytree
class Shape:
    """Shape functions or EOFs: Σ amplitude × function is added to the numbers named in `targets`.

    `functions` has a row for each amplitude and a column for each target.
    """

    targets: tuple[str, ...] = setting(())
    functions: Quantity = quantity("", forms="table")
    amplitudes: Quantity = quantity("", forms="list")


class Each(list[Any]):
    """One prior of a source, which stands for a list of it until the snapshots are counted."""


@dataclass(frozen=True, kw_only=True)
class Matching:
    """How replicas are compared with the data.

    normalise: divide each matrix by its trace (the default) or its largest eigenvalue, or not.
    coherent: the axis along which the source's amplitude and phase are taken to be the same.
    conjugate: the data have the opposite sign convention, exp(+ikr).
    exclude_phones, exclude_snapshots: counted from 1.
    filter_angle: keep only what arrives within this many degrees of a towed array's endfire.

    These are for loss.
    calibrated: the source's level is known, and has been taken out of the data.
    shared_level: one unknown level serves all frequencies.
    incoherent: the modes' powers are summed.
    bandwidth, band_points: the power is averaged over this many octaves, at this many frequencies.
    range_weight: data and replicas are multiplied by the range to this power.
    aspect, noise_floor: the source's level changes as it passes, and noise fills the nulls. With a
        track, both are allowed for by default.
    real_part, objective: as a SAGA deck asks. The misfit is the residuals' "rms", their sum of
        "squares", or that as a "share" of the data's.

    others: any further option of the kind of data, by name.
    """

    normalise: Literal["trace", "eigenvalue", "none"] | None = None
    coherent: Literal["phones", "frequencies", "ranges", "all"] = "phones"
    conjugate: bool = False
    exclude_phones: tuple[int, ...] = ()
    exclude_frequencies: tuple[float, ...] = ()
    exclude_snapshots: tuple[int, ...] = ()
    filter_angle: float | None = None
    calibrated: bool = False
    shared_level: bool = False
    incoherent: bool = False
    bandwidth: float | None = None
    band_points: int | None = None
    range_weight: float = 0.0
    aspect: bool | None = None
    noise_floor: bool | None = None
    real_part: bool = False
    objective: Literal["rms", "squares", "share"] = "rms"
    others: Any = None

    def __post_init__(self) -> None:
        if self.others is not None:  # pairs can be compared and fingerprinted
            object.__setattr__(self, "others", tuple(sorted(dict(self.others).items())) or None)


def given_options(matching: Matching) -> dict[str, Any]:
    """The options that differ from their defaults, by name."""
    given = {f.name: getattr(matching, f.name) for f in fields(Matching) if f.name != "others"}
    usual = Matching()
    changed = {
        name: value
        for name, value in given.items()
        if not np.array_equal(value, getattr(usual, name))
    }
    return changed | dict(matching.others or ())


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors:
    """The error model.

    variance: "marginalised", "sampled", "ml", "map" or "temperature"; or a number or a prior, or a
        list of those by frequency.
    shared: one variance for all frequencies.
    sensors, frequencies, snapshots: the effective number of each.
    snapshot_correlation: the share of the error variance that snapshots of the same field have in
        common, or "estimate" to take it from residuals.
    temperature: makes the likelihood exp(−misfit / temperature).
    covariance: matrices `[frequency, phone, phone]`, or `[row, row]` for a table, or "estimate" to
        take them from residuals.
    diagonal: use only their diagonals.
    loading: add this share of the mean of the diagonal to it.
    noise: the ambient noise's variance, a tenth of which is the least that is sampled.
    resolved: the number of parameters that the data resolve, where it should not be estimated.
    """

    variance: Any = "marginalised"
    shared: bool = False
    sensors: float | None = None
    frequencies: float | None = None
    snapshots: float = 1.0
    snapshot_correlation: float | Literal["estimate"] = 0.0
    temperature: float | None = None
    covariance: Any = None
    diagonal: bool = False
    loading: float = 0.0
    noise: float | None = None
    resolved: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.variance, str) and self.variance not in TREATMENTS:
            cure = suggestion(self.variance, TREATMENTS)
            raise InputError(f"errors.variance: '{self.variance}' is unknown. {cure}")
        for name in ("sensors", "frequencies", "snapshots", "temperature", "noise"):
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise InputError(f"errors.{name}: it is {value}. Give a positive number.")
        for name in ("loading", "resolved"):
            if not 0 <= (getattr(self, name) or 0) < np.inf:
                raise InputError(f"errors.{name}: give a number that is 0 or more.")
        share = self.snapshot_correlation
        if share != "estimate" and (isinstance(share, str) or not 0 <= share < 1):
            raise InputError(
                'errors.snapshot_correlation: give a share from 0 to under 1, or "estimate".'
            )
        if self.temperature and self.treatment not in ("marginalised", "temperature"):
            raise InputError("errors.temperature: it replaces the variance. Give one of the two.")
        if self.covariance is None and (self.diagonal or self.loading):
            raise InputError("errors: diagonal and loading apply to a covariance. Give one.")
        if isinstance(self.covariance, str) and self.covariance != "estimate":
            raise InputError('errors.covariance: give matrices, or "estimate".')

    @property
    def treatment(self) -> str:
        """The variance's keyword, or "given" for numbers and priors."""
        return self.variance if isinstance(self.variance, str) else "given"


@dataclass(frozen=True, eq=False)
class DataSet:
    """One of several sets of data that share a waveguide. What it leaves out is the case's.

    Its `source` need only have the numbers that differ. The parameters of the second set are named
    `data2.source.range` and so on, and `title` names it in the report.
    """

    data: Any = None
    frequencies: Any = None
    source: Source | None = None
    array: Receivers | None = None
    matching: Matching = Matching()
    errors: Errors | None = None
    title: str = ""


class DataSets(tuple[DataSet, ...]):
    """What a case holds as its data, where it has several sets."""

    kind = "joint"

    @property
    def truth(self) -> dict[str, float]:
        """The parameters that all were simulated from, where they agree."""
        truths: list[dict[str, float]] = [each.data.truth if each.data else {} for each in self]
        first, *others = truths
        return {k: v for k, v in first.items() if all(each.get(k) == v for each in others)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """The sea, the source and the array, with priors among their numbers, and the data.

    `order` lists parameters. `data` is one set, or a list of them. What the kind of data does not
    need may be left out.
    `layers` adds an unknown number of layers beneath those of the waveguide.
    """

    frequencies: Any = None
    waveguide: Waveguide
    layers: Layers | None = None
    source: Any = None
    array: Any = None
    data: Any = None
    shapes: tuple[Shape, ...] = ()
    matching: Matching = Matching()
    errors: Errors = Errors()
    solver: Solver = Solver()
    order: tuple[str, ...] = ()
    title: str = ""
    notes: tuple[str, ...] = ()  # the warnings from reading its files

    def __post_init__(self) -> None:
        if isinstance(self.solver, str):
            object.__setattr__(self, "solver", Solver(self.solver))
        if isinstance(self.data, list | tuple):
            sets = [each if isinstance(each, DataSet) else DataSet(each) for each in self.data]
            if not 1 <= len(sets) <= MAX_SETS:
                raise InputError(f"data: there are {len(sets)} sets. Give 1 to {MAX_SETS}.")
            if self.matching != Matching():
                raise InputError("matching: each of several data sets has its own. Move it there.")
            object.__setattr__(self, "data", DataSets(sets))


def single_cases(case: Case) -> list[Case]:
    """The case as each of its data sets sees it."""
    if not isinstance(case.data, DataSets):
        return [case]

    def seen(own: DataSet) -> Case:
        usual = None if getattr(own.data, "lists_frequencies", False) else case.frequencies
        return replace(
            case,
            frequencies=usual if own.frequencies is None else own.frequencies,
            source=completed(own.source, case.source),
            array=own.array or case.array,
            data=own.data,
            matching=own.matching,
            errors=own.errors or case.errors,
        )

    return [seen(own) for own in case.data]


def with_each(case: Case, changes: Sequence[dict[str, Any]]) -> Case:
    """The case with the `data`, `matching` or `errors` of each of its sets changed."""
    if not isinstance(case.data, DataSets):
        return replace(case, **changes[0])
    pairs = zip(case.data, changes, strict=True)
    return replace(case, data=[replace(own, **changed) for own, changed in pairs])


def completed(own: Source | None, usual: Source | None) -> Any:
    """A set's own source, with the case's numbers where it gives none."""
    if own is None or usual is None:
        return own or usual
    if own.track is not None or own.range is not None:
        usual = replace(usual, range=None, track=own.track)
    return replace(usual, **{f.name: getattr(own, f.name) for f in quantities(own)})


def listed_frequencies(case: Case) -> Float[np.ndarray, " f"]:
    """The case's frequencies, or else those of its data."""
    if case.frequencies is None and case.data is None:
        raise InputError("frequencies: it is missing. Add it.")
    if case.frequencies is None:
        return case.data.frequencies
    return checked_frequencies(case.frequencies)


def used_frequencies(case: Case) -> Float[np.ndarray, " f"]:
    """The case's frequencies, less those that it leaves out."""
    frequencies = listed_frequencies(case)
    with located("data.exclude_frequencies: the case"):
        left_out = match_frequencies(
            frequencies, np.array(case.matching.exclude_frequencies, float)
        )
    if not len(frequencies := np.delete(frequencies, left_out)):
        raise InputError("data.exclude_frequencies: it leaves none. Keep at least one.")
    return frequencies
