"""A survey's folder: a result for each station, `survey.json` and `section.nc`."""

import json
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from jaxgeo.analysis.section import DESCRIPTIONS
from jaxgeo.bayes.posterior import Posterior, plain
from jaxgeo.compute.atomic import staged
from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.arrays import reading
from jaxgeo.formats.results.result import load_result
from jaxgeo.formats.text import check_file, read_text
from jaxgeo.formats.toml.stations import Axis

VERSION = 1
SUMMARY, SETTINGS, SECTION = "survey.json", "settings.json", "section.nc"

_MOST_BYTES = 2_000_000_000
_DEVICES = "con|prn|aux|nul|com[0-9]|lpt[0-9]"  # names that Windows keeps for itself


@dataclass(frozen=True, eq=False)
class Survey:
    """What `survey` found, and has written to `folder`.

    `stations` holds a summary for each, in the file's order. It has the keys of an inversion's, and
    `station` and `folder`. One that failed has only `station`, `converged` and `error`.
    `section` holds `depth` below the seafloor, and arrays of [station, depth] such as `speed_q50`.
    `axis` has the `name`, the `unit` and the `values` of the stations' positions.
    """

    folder: Path
    title: str
    by: str
    axis: Axis
    stations: list[dict[str, Any]]
    section: dict[str, np.ndarray]

    def summary(self) -> dict[str, Any]:
        """The contents of `survey.json`."""
        return {
            "version": VERSION,
            "title": self.title,
            "by": self.by,
            "axis": self.axis._asdict(),
            "converged": all(each["converged"] for each in self.stations),
            "stations": self.stations,
        }

    def result(self, station: Any) -> Posterior:
        """The whole result of one station, which is named as the file names it."""
        labels = [str(each["station"]) for each in self.stations]
        if str(station) not in labels:
            cure = suggestion(str(station), labels)
            raise InputError(f"{self.folder}: it has no {self.by} {station}. {cure}")
        if error := self.stations[n := labels.index(str(station))].get("error"):
            raise InputError(f"{self.folder}: {self.by} {station} has no result. {error}")
        return load_result(self.folder / folders_of(labels)[n])


def folders_of(stations: list[Any]) -> list[str]:
    """They take the stations' own names if every file system can, and else their numbers from 1."""
    names = list(map(str, stations))
    allowed = re.compile(rf"(?i)(?!({_DEVICES})(\.|$))[a-z0-9]([\w.-]{{0,60}}\w)?", re.ASCII)
    if not all(map(allowed.fullmatch, names)) or len(set(map(str.lower, names))) < len(names):
        names = [str(n) for n in range(1, len(names) + 1)]
    return [f"stations/{name}" for name in names]


def write_settings(folder: Path, settings: dict[str, Any]) -> None:
    with staged(folder) as temporary:
        temporary.mkdir()
        (temporary / SETTINGS).write_text(json.dumps({"version": VERSION} | plain(settings)))


def check_settings(folder: Path, settings: dict[str, Any]) -> None:
    """Refuse to resume what another command began."""
    if not (folder / SETTINGS).is_file():
        raise InputError(f"{folder}: it is not a survey's folder. Give another --out.")
    stored = _read_json(folder / SETTINGS)
    for key, value in plain(settings).items():
        if stored.get(key) != value:
            raise InputError(
                f"{folder}: this survey was begun with a different {key}. Restore it, or give "
                "another --out."
            )


def write(survey: Survey) -> None:
    """The summary comes last, so a folder that has one is whole."""
    labels = [each["station"] for each in survey.stations]
    with staged(survey.folder / SECTION, replace=True) as path, h5netcdf.File(path, "w") as file:
        file.attrs.update(jaxgeo_survey_version=VERSION, title=_storable(survey.title))
        for name, values in survey.section.items():
            axes, unit, meaning = DESCRIPTIONS[name]
            _add(file, name, axes, values, unit, meaning)
        if any(isinstance(label, str) for label in labels):
            labels = np.array([_storable(str(label)) for label in labels], object)
        _add(file, "station", ("station",), np.asarray(labels), "", survey.by)
        name, unit, positions = survey.axis
        _add(file, "position", ("station",), np.array(positions, float), unit, name)
    with staged(survey.folder / SUMMARY, replace=True) as path:
        path.write_text(json.dumps(survey.summary()), encoding="utf-8")


def load_survey(folder: str | PathLike[str]) -> Survey:
    """The survey that a folder holds."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"{folder}: it has no {SUMMARY}. Name a folder that survey wrote or, if that was "
            "stopped, run it again with --resume."
        )
    summary = _read_json(folder / SUMMARY)
    check_file(folder / SECTION)
    with reading(folder / SECTION, "a section"), h5netcdf.File(folder / SECTION) as file:
        section = {name: file[name][...] for name in DESCRIPTIONS if name in file.variables}
    with reading(folder / SUMMARY, "a survey's summary"):
        title, by, stations = (summary[key] for key in ("title", "by", "stations"))
        return Survey(folder, title, by, Axis(**summary["axis"]), stations, section)


def _read_json(path: Path) -> dict[str, Any]:
    with reading(path, "a survey's file"):
        content = dict(json.loads(read_text(path, _MOST_BYTES)))
        if content["version"] != VERSION:
            raise InputError(f"{path}: a later jaxgeo wrote it. Upgrade jaxgeo.")
    return content


def _add(file: Any, name: str, axes: tuple, values: np.ndarray, unit: str, meaning: str) -> None:
    import h5py

    for axis, size in zip(axes, values.shape, strict=True):
        if axis not in file.dimensions:
            file.dimensions[axis] = size
    kind = h5py.string_dtype() if values.dtype == object else values.dtype
    variable = file.create_variable(name, axes, kind, data=values)
    variable.attrs.update({"long_name": _storable(meaning)} | ({"units": unit} if unit else {}))


def _storable(text: str) -> str:
    return text.replace("\0", " ")
