"""An overview of a case as rows of text, for the terminal and the page alike."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from jaxgeo.analysis.overview.media import FIELDS, Spread
from jaxgeo.report.tables import Table, rounded

_MOST_LISTED = 8


def seabed(media: list[dict[str, Any]], exact: bool = True, starred: Collection[str] = ()) -> Table:
    """A row for each medium, and two for a graded one. Unless `exact`, values are rounded."""
    units: dict[str, set[str]] = {field: set() for field in FIELDS}
    for key, number in (item for medium in media for item in medium.items() if item[0] != "name"):
        units[key.removesuffix("_top").removesuffix("_bottom")].add(number["unit"])
    units = {field: own for field, own in units.items() if own}

    def cell(medium: dict[str, Any], field: str, end: str) -> str:
        key = field if end != "_bottom" and field in medium else field + end
        if key not in medium:
            return ""
        unit = f" {medium[key]['unit']}" * (len(units[field]) > 1)
        return spread(medium[key], unit + "*" * (f"{medium['name']}.{key}" in starred), exact)

    rows = [
        [medium["name"] + end.replace("_", ", "), *(cell(medium, field, end) for field in units)]
        for medium in media
        for end in (("_top", "_bottom") if any(k.endswith("_top") for k in medium) else ("",))
    ]
    head = [f.replace("_", " ") + f" ({min(own)})" * (len(own) == 1) for f, own in units.items()]
    return Table(["seabed", *head], rows)


def spread(number: Spread, unit: str = "", exact: bool = True) -> str:
    """A value, with its range in brackets if it has one."""
    width = number["high"] - number["low"]
    if not number.get("free") and width <= 1e-9 * abs(number["value"]):
        return f"{number['value']:.6g}{unit}"
    value, low, high = (
        f"{number[key]:.5g}" if exact else rounded(number[key], width)
        for key in ("value", "low", "high")
    )
    return f"{value}{unit} ({low} to {high})"


def priors(overview: dict[str, Any]) -> Table:
    rows = [
        [p["name"], p["unit"], *(f"{p[key]:.6g}" for key in ("low", "high", "value")), p["prior"]]
        for p in overview["parameters"]
    ]
    return Table(["unknown", "unit", "from", "to", "baseline", "prior"], rows)


def facts(overview: dict[str, Any]) -> list[tuple[str, str]]:
    """The water and each data set, as labelled lines."""
    lines = [("Water", _water(overview["water"]))]
    if variation := overview["variation"]:
        ranges = _listed(variation["ranges"], "m")
        lines.append(
            ("Changes with range", f"{', '.join(variation['changes'])}; given at {ranges}")
        )
    for each in overview["data"]:
        source = [f"{key} {_places(spreads)}" for key, spreads in each["source"].items()]
        own = {
            "Data": _data(each),
            "Frequencies": _listed(each["frequencies"], "Hz"),
            "Source": ", ".join(source),
            "Phones": _phones(each["phones"]) if "phones" in each else "",
            "Settings": _settings(each["settings"]),
            "Errors": _settings(each["errors"]),
        }
        suffix = f" of {each['title']}" * bool(each["title"])
        lines += [(label + suffix, text) for label, text in own.items() if text]
    return lines


def readings(listed: Sequence[dict[str, str]]) -> list[tuple[str, list[str]]]:
    """For each file, which of its columns gave what."""
    files: dict[str, list[str]] = {}
    for each in listed:
        text = each["what"] + f" from {each['source']}" * bool(each["source"])
        files.setdefault(each["file"], []).append(text + f" ({each['note']})" * bool(each["note"]))
    return list(files.items())


def plan(forecast: dict[str, Any]) -> list[tuple[str, str]]:
    """The solver and the rough cost."""
    remarks = {True: "", False: ", which is approximate", None: ", as these data leave no choice"}
    solver = forecast["solver"] + remarks[forecast["exact"]]
    cost = (
        f"{_duration(forecast['model_seconds'])} for one model and "
        f"{_duration(forecast['run_seconds'])} for an inversion, on one core"
    )
    return [("Solver", solver), ("Rough cost", cost)]


def _water(water: dict[str, Any]) -> str:
    depths, speeds = np.transpose(water["profile"])
    speed = _between(speeds, "m/s")
    if len(depths) > 2:
        speed += f", at {len(depths):,} depths from {_between(depths, 'm')}"
    depth = [f"depth {spread(water['depth'], ' m')}"] if water["depth"] else []
    surface = [f"{water['surface']} surface"] * (water["surface"] != "free")
    density = f"density {spread(water['density'], ' g/cm³')}"
    return "; ".join([*depth, f"speed {speed}", density, *surface])


def _data(each: dict[str, Any]) -> str:
    state = "; simulated" * each["simulated"]
    if not each["present"]:
        state = "; to be simulated from the baseline" if each["simulated"] else "; no values yet"
    return each["kind"] + each["description"] + state


def _phones(phones: dict[str, list[float]]) -> str:
    depths, ranges = phones["depths"], phones["ranges"]
    first = f", the first at {depths[0]:.5g} m" * (depths[0] != min(depths))
    return (
        f"{len(depths):,} in all, {_between(depths, 'm')} deep{first}, {_between(ranges, 'm')} away"
    )


def _places(spreads: list[Spread]) -> str:
    if len(spreads) == 1:
        return spread(spreads[0], " m")
    return _listed([each["value"] for each in spreads], "m")


def _settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())


def _listed(values: list[float], unit: str) -> str:
    if len(values) > _MOST_LISTED:
        return f"{len(values):,} from {_between(values, unit)}"
    return ", ".join(f"{value:.6g}" for value in values) + f" {unit}"


def _between(values: Any, unit: str) -> str:
    ends = dict.fromkeys(f"{end:.5g}" for end in (min(values), max(values)))
    return f"{' to '.join(ends)}{' ' * (unit != '°')}{unit}".rstrip()


def _duration(seconds: float) -> str:
    """To one digit, which is all that the estimate has."""
    units = {"days": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
    unit = next((name for name, size in units.items() if seconds >= 0.95 * size), "µs")
    return f"{float(f'{seconds / units[unit]:.1g}'):g} {unit}"
