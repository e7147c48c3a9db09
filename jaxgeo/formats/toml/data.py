"""The table `[data]`, or each of several `[[data]]`: the kind, the file and how it is matched."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from jaxgeo.bayes.case import (
    Case,
    Errors,
    Matching,
    completed,
    listed_frequencies,
    single_cases,
    with_each,
)
from jaxgeo.bayes.kinds.registry import KINDS, kind_named, kind_of
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.data.observations import SAME_FREQUENCY, Observations
from jaxgeo.data.spectra import Recording
from jaxgeo.errors import InputError, located
from jaxgeo.formats import datafile
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.pressures import Expected
from jaxgeo.formats.recording import kept_in, open_recording
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.stations import OfStation, Split
from jaxgeo.formats.text import beside
from jaxgeo.formats.toml.values import Values, as_table, baseline_of, check_keys, choices_in, typed

_CHOICES = [f.name for f in fields(Choices)]
_OF_A_FILE = *_CHOICES, "ignore"
_MATCHING = [f.name for f in fields(Matching) if f.name != "others"]
_MOVE_PHONES = {"array": ("depth", "offset")}  # and so unfix the depths that are listed
_AGREED = 0.01  # the share by which a file's number may differ from the case's


class Simulated(NamedTuple):
    """How a case makes its own data, where it names no file."""

    snr: float = 20.0
    seed: int = 0
    snapshots: int = 1
    expected: bool = False
    sd: float | None = None


class Selected(NamedTuple):
    """What stands for `by`, in the case of one station."""

    split: Split
    label: str | None


class DataEntry:
    """What one table of data says. It is the `Entry` from which its kind reads the `data`.

    Without `with_data`, a file need not exist, and is read only for what the case leaves out.
    `placed` holds the set's source and array, or else the case's.
    """

    def __init__(
        self,
        values: Values,
        given: dict[str, Any],
        name: str,
        frequencies: np.ndarray | None,
        placed: dict[str, Any],
        with_data: bool,
        own_keys: tuple[str, ...],
    ) -> None:
        self._values, self._given, self._placed = values, given, placed
        self.name, self.frequencies, self.with_data = name, frequencies, with_data
        with located(f"{name}.kind"):
            self.kind = kind_named(typed(str, given.get("kind", KINDS[0].kind), f"{name}.kind"))
        self._check_keys(own_keys)
        self.simulated, self.matching = self._simulation(), self._matching()
        self._choices = choices_in(Choices, {k: given[k] for k in _CHOICES if k in given}, name)
        if isinstance(by := given.get("by"), Selected):
            self._choices = OfStation(**vars(self._choices), **by._asdict())
        self._ignored = self.setting("ignore", list[str]) or ()
        file, self.simulates = given.get("file"), self.simulated is not None
        self.has_file = file is not None and (with_data or beside(values.path, str(file)).exists())
        self.stated: set[str] | None = None  # the columns whose units a table's file gives
        self.repeated: dict[str, float] = {}  # what it says of the case's own numbers
        self.data = self.kind.read(self)
        if (
            self.simulates
            and file is not None
            and (self.data is None or self.data.values is not None)
        ):
            raise InputError(f"{name}: it has both file and simulate. Keep one.")
        if file is None and (idle := [key for key in _OF_A_FILE if key in given]):
            doubt(values.path, f"{name}.{idle[0]} was not used, since there is no {name}.file.")
        if self.has_file and self.data is not None:
            self._record_unlisted()

    @property
    def placed(self) -> dict[str, Any]:
        return self._placed

    def setting(self, key: str, annotation: Any) -> Any:
        if key not in self._given:
            return None
        value = self._values.value(self._given[key], where := f"{self.name}.{key}")
        listed = getattr(annotation, "__origin__", None) is list
        return typed(annotation, np.ravel(value).tolist() if listed else value, where)

    def fixed(self, name: str) -> float | None:
        key, field = name.split(".")
        owner = self._placed.get(key)
        moved = any(getattr(owner, other, None) is not None for other in _MOVE_PHONES.get(key, ()))
        values = np.ravel(np.array(getattr(owner, field, None), object))
        return (
            float(values[0]) if len(values) == 1 and _is_number(values[0]) and not moved else None
        )

    def doubt(self, message: str) -> None:
        doubt(self._path, message)

    def table(self, constants: Mapping[str, float | None], **more: Any) -> Any:
        table, self.stated, self.repeated = datafile.read_table(
            self._path, self.kind.kind, self._choices, constants, self._ignored, **more
        )
        return table

    def spectra(self, **more: Any) -> Observations:
        expected = _expected(self.frequencies, **self._placed)
        expected = expected._replace(unwanted=self.matching.exclude_frequencies, **more)
        excluded = self.matching.exclude_phones
        return datafile.read(self._path, excluded, self._choices, expected, self._ignored)

    def arrays(self, names: Collection[str]) -> dict[str, Any]:
        return datafile.read_arrays(self._path, names, self._choices)

    def recording(
        self, key: str, rate: float | None = None, variable: str | None = None
    ) -> Recording:
        if isinstance(self._choices, OfStation):
            raise InputError(f'{self.name}.by: write "file" or "window" for recordings.')
        path = self._values.file(self._given[key], f"{self.name}.{key}")
        found = open_recording(path, rate, variable)
        record(path, "samples", f"{found.frames:,} × {found.channels} at {found.rate:g} Hz")
        return found

    def kept(self) -> dict[str, Any]:
        return kept_in(self._path)

    @property
    def _path(self) -> Path:
        return self._values.file(self._given["file"], f"{self.name}.file")

    def _check_keys(self, own_keys: tuple[str, ...]) -> None:
        """An option of another kind is let through to `Matching`, which may hold its default."""
        kind, name = self.kind, self.name
        for key in self._given:
            if key not in kind.keys and any(key in other.keys for other in KINDS):
                raise InputError(
                    f"{name}.{key}: it does not apply to {kind.kind} data. Check {name}.kind."
                )
        usual = "kind", "file", "by", "simulate", *_OF_A_FILE, *_MATCHING
        check_keys(self._given, (*usual, *kind.keys, *kind.option_names(), *own_keys), f"{name}.")

    def _simulation(self) -> Simulated | None:
        if (given := self._given.get("simulate")) is None:
            return None
        key = f"{self.name}.simulate"
        check_keys(as_table(given, key), Simulated._fields, f"{key}.")
        return typed(Simulated, given, key)

    def _matching(self) -> Matching:
        usual = {key: self._given[key] for key in _MATCHING if key in self._given}
        others = {
            key: self.setting(key, annotation)
            for key, annotation in get_type_hints(self.kind.Options).items()
            if key in self._given and key not in _MATCHING
        }
        return replace(self._values.build(Matching, usual, self.name), others=others)

    def _record_unlisted(self) -> None:
        """A case may choose some of its file's frequencies."""
        if self.frequencies is None:
            return
        held = self.data.frequencies
        others = held[np.abs(held[:, None] - self.frequencies).min(1) > SAME_FREQUENCY + 1e-9]
        if len(others):
            listed = ", ".join(f"{f:g}" for f in others[:12]) + ", …" * (len(others) > 12)
            record(self._path, "nothing", f"its data at {listed} Hz", "the case does not list them")


def placed_for(own: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    """A set's source and array, with the case's where it gives none."""
    source = completed(own.get("source"), usual.get("source"))
    return {"source": source, "array": (usual | own).get("array")}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _expected(frequencies: np.ndarray | None, source: Any, array: Any) -> Expected:
    """What a source and an array lead one to expect of a file."""
    given = [source.range, source.depth] if source else [None]
    sources = max(len(each) if isinstance(each, list) else 1 for each in given)
    lists = [getattr(array, name, None) for name in ("depths", "x", "y")]
    sizes = [len(each) for each in lists if isinstance(each, list)]
    depths = None
    if array and isinstance(lists[0], list) and lists[0]:
        depths = np.array([baseline_of(each) for each in lists[0]])
        depths += 0 if array.depth is None else baseline_of(array.depth) - depths[0]
        depths += 0 if array.offset is None else baseline_of(array.offset)
    return Expected(
        frequencies, sources, max(sizes, default=getattr(array, "phones", None)), depths
    )


def read_errors(
    values: Values, given: Any, name: str, case: Case, with_data: bool, matrices: bool = True
) -> Errors:
    """The errors of a case of one data set. Without `matrices`, they may name no covariance."""
    given = dict(as_table(given, name))
    if not isinstance(given.get("variance", ""), str):
        given["variance"] = values.value(given["variance"], f"{name}.variance")
    if given.get("covariance", "estimate") != "estimate":
        if not matrices:
            raise InputError(f"{name}.covariance: it serves one data set. Put it in [data.errors].")
        if not with_data and not beside(values.path, str(given["covariance"])).exists():
            return Errors()  # `jaxgeo covariance` may be about to write it
        path = values.file(given["covariance"], f"{name}.covariance")
        given["covariance"] = (
            datafile.read_covariance(path, listed_frequencies(case))
            if kind_of(case.data).covariance_by_frequency
            else datafile.read_matrix(path)
        )
    return values.build(Errors, given, name)


def examined(case: Case, entries: list[DataEntry]) -> Case:
    """With each file's values checked against the case's numbers, and its doubts noted."""
    changes: list[dict[str, Any]] = [{} for _ in entries]
    for n, (own, entry) in enumerate(zip(single_cases(case), entries, strict=True)):
        if entry.stated is not None:
            parameters = Parameters(*inputs_of(case), n)
            extremes = parameters.build_many(parameters.extremes())
            for name, value in entry.repeated.items():
                _check_repeated(entry, own, extremes, name, value)
            changes[n]["data"] = entry.kind.examined(own, extremes, entry.stated)
    return with_each(case, changes)


def _check_repeated(entry: DataEntry, case: Case, extremes: Scene, name: str, value: float) -> None:
    """Refuse a number of the file's that the case does not allow."""
    key, field = name.split(".")
    given = case.waveguide.water if key == "water" else case.source
    said = f"its {key} {field} is {value:g} m"
    if getattr(given, field, None) is None:
        return entry.doubt(f"{said}, and was not used. If the data need it, give {name}.")
    allowed = getattr(extremes.waveguide.water if key == "water" else extremes.source, field)
    low, high = allowed.min(), allowed.max()
    if not low * (1 - _AGREED) <= value <= high * (1 + _AGREED):
        ends = " to ".join(dict.fromkeys(f"{end:g}" for end in (low, high)))
        raise InputError(
            f"{entry.data.origin}: {said}, and the case's {name} is {ends} m. Correct one of them "
            f'or, to pass the column over, write use = {{ "{name}" = false }} under [data].'
        )
