"""The tables `[source]` and `[track]`, some of which can be completed only by the data.

`read_source` gives what the readers of data need to know. `source_for` then counts the snapshots
of a prior that has `each`, and fits a track that names a file to the times that the data span.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from jaxgeo.bayes.case import Each
from jaxgeo.bayes.parameters import MAX_PARAMETERS
from jaxgeo.errors import InputError
from jaxgeo.formats.navigation import TrackChoices, read_track
from jaxgeo.formats.toml.values import Values, as_table, check_keys, typed
from jaxgeo.ocean.geometry import Source, Track

_LISTABLE = "range", "depth"
_TRACK = [field.name for field in fields(Track)]
_OF_A_FILE = ["file", *(field.name for field in fields(TrackChoices))]


def read_source(values: Values, given: dict[str, Any], prefix: str) -> Source:
    """From the tables of a case, or of one of its data sets."""
    table = as_table(given.get("source", {}), name := f"{prefix}source")
    check_keys(table, [f.name for f in fields(Source) if f.name != "track"], f"{name}.")
    listed = [key for key in _LISTABLE if _takes_each(table.get(key), f"{name}.{key}")]
    source = values.build(Source, table, name)
    source = replace(source, **{key: Each([getattr(source, key)]) for key in listed})
    if "track" not in given:
        return source
    track = as_table(given["track"], name := f"{prefix}track")
    check_keys(track, [*_TRACK, *_OF_A_FILE], f"{name}.")
    if "file" not in track and (idle := [key for key in _OF_A_FILE if key in track]):
        raise InputError(f"{name}.{idle[0]}: it serves a file of positions. Name one as file.")
    unread = dict.fromkeys(_TRACK) if "file" in track else {}
    own = {key: track[key] for key in _TRACK if key in track}
    return replace(source, track=values.build(Track, unread | own, name))


def source_for(
    values: Values, given: dict[str, Any], prefix: str, source: Source, data: list[Any]
) -> Source:
    """The source of these data, whole."""
    for key in _LISTABLE:
        if isinstance(getattr(source, key), Each):
            name, table = f"{prefix}source.{key}", given["source"]
            # Each copy is a table of the document, by which the parameters are put in order.
            table[key] = [dict(table[key]) for _ in range(_snapshots(source, data, name))]
            source = replace(source, **{key: values.value(table[key], name)})
    if source.track is None or "file" not in given["track"]:
        return source
    of_file = {key: value for key, value in given["track"].items() if key in _OF_A_FILE}
    path, choices = values.chosen(TrackChoices, of_file, f"{prefix}track")
    times = [getattr(each, "times", getattr(each, "time", None)) for each in data]
    spanned = np.concatenate([[], *(each for each in times if each is not None)])
    own = {key: getattr(source.track, key) for key in _TRACK if key in given["track"]}
    return replace(source, track=replace(read_track(path, choices, spanned), **own))


def _takes_each(written: Any, name: str) -> bool:
    """The key is taken out, which leaves a plain prior."""
    return isinstance(written, dict) and typed(bool, written.pop("each", False), f"{name}.each")


def _snapshots(source: Source, data: list[Any], name: str) -> int:
    counts = {each.sources for each in data if hasattr(each, "sources")}
    lists = (getattr(source, key) for key in _LISTABLE)
    counts = counts or {len(each) for each in lists if type(each) is list}
    if len(counts) != 1:
        raise InputError(
            f"{name}: the data sets differ in their snapshots. Give each its own [data.source]."
            if counts
            else f"{name}: each = true takes the number of snapshots from a file of pressures, "
            "and there is none. To simulate them, list a prior for each."
        )
    if (count := counts.pop()) > MAX_PARAMETERS:
        raise InputError(
            f"{name}: {count:,} snapshots would pass the limit of {MAX_PARAMETERS} priors. Give a "
            "[track], or fewer snapshots."
        )
    return count
