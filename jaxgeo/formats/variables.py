"""The variables of an array file, and the one rule by which a variable is chosen."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np

from jaxgeo.data.columns import Heading, Vocabulary
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.formats.arrays import Arrays, read_matlab, read_netcdf, read_numpy
from jaxgeo.formats.rows.headers import heading
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.stations import OfStation
from jaxgeo.formats.slices import station_arrays

VERSION = 1
READERS = {".npz": read_numpy, ".npy": read_numpy, ".mat": read_matlab} | dict.fromkeys(
    (".nc", ".nc4", ".cdf", ".netcdf"), read_netcdf
)

_OWN = "jaxgeo_data_version", "truth", "truth_names"
_HALVES = "real", "imag", "re", "im"
_ALIASES = {
    "frequencies": ("frequency", "freqs", "freq", "f"),
    "frequency": ("frequencies",),
    "time": ("times",),
    "csdm": ("covariance",),
    "depths": ("depth", "phone_depths", "phone_depth", "receiver_depths", "rd", "zr", "z"),
}


class Variables:
    """Complex numbers that were saved in two parts are joined, under the name that they share."""

    def __init__(self, path: Path, choices: Choices) -> None:
        if path.suffix.lower() not in READERS:
            raise InputError(
                f"{path}: this kind of file is unknown. Use .csv, .npz, .nc, .mat or SAGA's .in."
            )
        self.path, self.choices = path, choices
        read = partial(READERS[path.suffix.lower()], path)
        with located(path):
            own = station_arrays(choices, read) if isinstance(choices, OfStation) else read()
        self.arrays = _with_complex(own)
        self._chosen: set[str] = set()
        self.is_ours = "jaxgeo_data_version" in self.arrays
        if np.ravel(self.arrays.get("jaxgeo_data_version", VERSION)).tolist() != [VERSION]:
            raise InputError(f"{path}: a later jaxgeo wrote it. Upgrade jaxgeo.")

    @property
    def listed(self) -> str:
        names = [name or "one unnamed array" for name in self.arrays if ":" not in name]
        return ", ".join(names[:12]) or "nothing"

    @property
    def truth(self) -> dict[str, float]:
        if (
            "truth_names" not in self.arrays
            or self.arrays.get("truth", np.array("")).dtype.kind != "f"
        ):
            return {}
        names = map(str, self.arrays["truth_names"].ravel())
        return dict(zip(names, self.arrays["truth"].ravel().tolist(), strict=False))

    @property
    def unread(self) -> list[str]:
        """The variables that have not been chosen so far, other than jaxgeo's own."""
        halves = [f"{key}_{half}".lower() for key in self._chosen for half in _HALVES]
        return [
            key
            for key in self.arrays
            if key not in (*self._chosen, *_OWN) and key.lower() not in halves and ":" not in key
        ]

    def axes_of(self, key: str) -> tuple[str | int, ...]:
        """The names of a variable's axes that are longer than 1 or, with none, their lengths."""
        shape = self.arrays[key].shape
        names = np.asarray(self.arrays.get(f"{key}:axes", shape)).tolist()
        return tuple(name for name, length in zip(names, shape, strict=True) if length != 1)

    def check_choices(self, names: Collection[str]) -> None:
        for name in (*self.choices.use, *self.choices.units):
            if name not in names:
                raise InputError(f"'{name}' is no part of such data. {suggestion(name, names)}")

    def preferred(self, names: Collection[str]) -> list[str]:
        """Of several quantities that stand for each other, those that the case names, or all."""
        return [name for name in names if self.choices.use.get(name)] or list(names)

    def choose(
        self, name: str, fits: Callable[[np.ndarray], bool] = lambda _: True, near: str = ""
    ) -> str | None:
        """The one variable of this name whose values fit, by preference in `near`'s structure.

        If none fits, it is the first of that name, whose faults are then told.
        """
        if (chosen := self.choices.use.get(name)) is not None:
            if chosen is not False and chosen not in self.arrays:
                raise InputError(f"use.{name}: it has no '{chosen}'. It holds {self.listed}.")
            self._chosen.add(str(chosen))
            return None if chosen is False else str(chosen)
        names = name, *_ALIASES.get(name, ())
        named = [key for key in self.arrays if key.rpartition(".")[2].lower() in names]
        owner = near.rpartition(".")[0]
        named = [key for key in named if key.rpartition(".")[0] == owner and near] or named
        first, *others = [key for key in named if fits(self.arrays[key])] or named[:1] or [""]
        for other in others:
            if not np.array_equal(np.squeeze(self.arrays[first]), np.squeeze(self.arrays[other])):
                raise InputError(
                    f"its variables '{first}' and '{other}' could both be the {name}. Choose one "
                    f'under [data], as in use = {{ {name} = "{first}" }}.'
                )
        self._chosen.add(first)
        return first or None

    def converted(
        self, key: str, name: str, vocabulary: Vocabulary, column: str = ""
    ) -> tuple[np.ndarray, bool]:
        """The values in jaxgeo's unit, and whether the file or the case states their own."""
        values = self.arrays[key]
        if values.dtype.kind not in "iuf" or not (
            own := self._heading(key, name, vocabulary, column)
        ):
            return values, False
        return (values if own.factor == 1 else own.offset + own.factor * values), own.stated

    def factor(self, key: str, name: str, vocabulary: Vocabulary) -> float:
        """By which `converted` multiplies a variable."""
        return own.factor if (own := self._heading(key, name, vocabulary, "")) else 1.0

    def _heading(self, key: str, name: str, vocabulary: Vocabulary, column: str) -> Heading | None:
        unit = self.choices.units.get(name) or self.arrays.get(f"{key}:units", "")
        unit = str(unit).partition(" since ")[0]  # a time stays on the file's own clock
        own = heading(f"{column or name} ({unit})", vocabulary)
        if own and (own.fault or own.name != (column or name) or own.power != 1):
            raise InputError(
                f"the unit of its variable '{key}' is not one of {name}. Give the true one under "
                f'[data], as in units = {{ {name} = "…" }}.'
            )
        return own


def _with_complex(arrays: Arrays) -> Arrays:
    lower = {name.lower(): name for name in arrays}
    for name, real in list(arrays.items()):
        stem, _, half = name.rpartition("_")
        other = {"real": "imag", "re": "im"}.get(half.lower())
        if (twin := lower.get(f"{stem}_{other}".lower())) is None:
            continue
        imaginary = arrays[twin]
        if {real.dtype.kind, imaginary.dtype.kind} <= set("iuf") and real.shape == imaginary.shape:
            arrays[stem] = real.astype(complex)
            arrays[stem].imag = imaginary
            for fact in "snapshots", "order":
                if f"{name}:{fact}" in arrays:
                    arrays[f"{stem}:{fact}"] = arrays[f"{name}:{fact}"]
    return arrays
