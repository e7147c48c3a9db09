"""The key `by`, which makes a case a survey. Each station then reads as a case of its own."""

import copy
import re
from pathlib import Path
from typing import Any, NamedTuple

from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.notes import record
from jaxgeo.formats.rows.stations import Split
from jaxgeo.formats.toml.case import data_tables
from jaxgeo.formats.toml.data import Selected
from jaxgeo.formats.toml.values import typed

_KEYS = "by", "station", "distance", "spacing"
_FILE, _WINDOW = "file", "window"  # as `by`, where each station has one of its own


class Axis(NamedTuple):
    """Where the stations lie, along the section."""

    name: str
    unit: str
    values: list[float]


class Stations:
    """The stations of a parsed case. Its `labels` are known once one station has been read."""

    def __init__(self, path: Path, document: dict[str, Any]) -> None:
        self._document, tables = document, data_tables(document)
        for name, given in tables.items():
            if "by" not in given:
                raise InputError(
                    f"{name}.by: it is missing. Name the column or the axis whose values tell the "
                    'stations apart, as in by = "ping".'
                )
        self._sources = {name: _source(path, name, given) for name, given in tables.items()}
        self._keys = {name: given["by"] for name, given in tables.items()}
        (name, first), self._first = next(iter(tables.items())), next(iter(self._sources.values()))
        self.by: str = first["by"]
        self.chosen = next(
            (str(own["station"]) for own in tables.values() if "station" in own), None
        )
        self._spacing = typed(float, first.get("spacing", 1.0), f"{name}.spacing")
        self._spaced = "spacing" in first
        if not 0 < self._spacing < 1e9 or (self._spaced and "distance" in first):
            raise InputError(f"{name}.spacing: give a length above 0, or else give distance.")

    @property
    def labels(self) -> list[str]:
        return list(self._first.rows if isinstance(self._first, Split) else self._first)

    @property
    def values(self) -> list[Any]:
        """The labels as numbers, if that loses nothing of how any of them is written."""
        if not all(re.fullmatch(r"-?\d{1,15}(\.\d+)?", label) for label in self.labels):
            return self.labels
        numbers = [float(label) if "." in label else int(label) for label in self.labels]
        return numbers if list(map(str, numbers)) == self.labels else self.labels

    @property
    def axis(self) -> Axis:
        """The distance, if the case gives one."""
        if distances := getattr(self._first, "distances", None):
            return Axis("distance", "m", list(distances.values()))
        if self._spaced:
            return Axis("distance", "m", [n * self._spacing for n in range(len(self.labels))])
        return axis_of(self.by, self.labels)

    def document(self, label: str | None) -> dict[str, Any]:
        """The case of one station, or with no label of the first."""
        document = copy.deepcopy(self._document)
        for name, given in data_tables(document).items():
            for key in _KEYS:
                given.pop(key, None)
            if isinstance(source := self._sources[name], Split):
                given["by"] = Selected(source, label)
            elif label is None or label in source:
                given[self._keys[name]] = source[next(iter(source)) if label is None else label]
            else:
                raise InputError(
                    f"{name}.{self._keys[name]}: it has no {label}. {suggestion(label, source)}"
                )
        if label is not None:
            title = typed(str, document.get("title", ""), "title")
            document["title"] = f"{title}, " * bool(title) + f"{self.by} {label}"
        return document


def axis_of(by: str, labels: list[str]) -> Axis:
    """With no distances, stations lie at their labels if those are numbers, and else in order."""
    if all(re.fullmatch(r"[-+]?\d{1,15}(\.\d*)?", label) for label in labels):
        return Axis(by, "", list(map(float, labels)))
    return Axis("station number", "", [n + 1.0 for n in range(len(labels))])


def check_one_station(path: Path, document: dict[str, Any]) -> None:
    if _is_survey(document) and (stations := Stations(path, document)).chosen is None:
        raise InputError(
            f"data.by: each {stations.by} has a seabed of its own. Invert them all with jaxgeo "
            "survey, or choose one with station = … under [data]."
        )


def of_one_station(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """The case itself or, of a survey, the station that it chooses, or else its first."""
    if not _is_survey(document):
        return document
    if (stations := Stations(path, document)).chosen is None:
        record(path, "the data", f"the first {stations.by} alone", "jaxgeo survey takes them all")
    return stations.document(stations.chosen)


def _is_survey(document: dict[str, Any]) -> bool:
    return any("by" in given for given in data_tables(document).values())


def _source(path: Path, name: str, given: dict[str, Any]) -> Split | dict[str, Any]:
    """The file that holds a set's stations, or the file or the window of each."""
    by, file = typed(str, given["by"], f"{name}.by"), given.get("file")
    if file is None:
        raise InputError(f"{name}.by: it divides a file, and there is none. Give {name}.file.")
    if by == _WINDOW and "window" in given:
        windows = typed(list[tuple[float, float]], given["window"], f"{name}.window")
        starts = {f"{window[0]:.10g}": list(window) for window in windows}
        if not windows or len(starts) < len(windows) or "distance" in given:
            raise InputError(
                f"{name}.window: give one or more, each with its own start, and any distance "
                "between them as spacing."
            )
        return starts
    if not isinstance(file, list) and "*" not in str(file):
        distance = given.get("distance")
        return Split(by, None if distance is None else typed(str, distance, f"{name}.distance"))
    if by != _FILE or "distance" in given:
        raise InputError(
            f'{name}.file: each of several files is a station. Write by = "{_FILE}", and any '
            "distance between them as spacing."
        )
    files = (
        typed(list[str], file, f"{name}.file") if isinstance(file, list) else _matches(path, file)
    )
    found = {Path(each.replace("\\", "/")).stem: each for each in files}
    if not files or len(found) < len(files):
        raise InputError(f"{name}.file: give one or more files that exist, each of its own name.")
    return found


def _matches(path: Path, pattern: str) -> list[str]:
    """In the order of their names, with 2 before 10. Only the last part may have a star."""
    folder, _, last = pattern.replace("\\", "/").rpartition("/")
    wanted = re.compile(".*".join(map(re.escape, re.split(r"\*+", last, maxsplit=4))))
    try:
        names = [each.name for each in (path.parent / folder).iterdir() if each.is_file()]
    except (OSError, ValueError):
        return []
    names = [name for name in names if wanted.fullmatch(name) and not name.startswith(".")]
    names.sort(key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(30), name), name))
    return [f"{folder}/" * bool(folder) + name for name in names]
