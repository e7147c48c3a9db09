"""Pressures, snapshots or cross-spectral matrices, from the variables of an array file."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.data.observations import (
    COLUMNS,
    MAX_PHONES,
    SAME_FREQUENCY,
    Observations,
    checked_frequencies,
)
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.text import check_size
from jaxgeo.formats.variables import Variables

_FILLERS = -999.0, -999.9, -999.99, -9999.0, -99999.0
_RANKS = {"frequency": 0, "snapshot": 1, "time": 1, "source": 1, "phone": 2}


class Expected(NamedTuple):
    """What the case says of the data, where it says anything."""

    frequencies: Float[np.ndarray, " f"] | None = None
    sources: int | None = 1  # None, where there is one for each snapshot of the file
    phones: int | None = None
    depths: Float[np.ndarray, " phone"] | None = None
    unwanted: tuple[float, ...] = ()  # frequencies
    timed: bool = False  # whether the snapshots need their times
    axes: tuple[str, ...] = ()  # as the file has them, where the case names them


def read_pressures(file: Variables, excluded: tuple[int, ...], expected: Expected) -> Observations:
    """Values may be missing for the `excluded` phones, and at frequencies that are not used."""
    with located(path := file.path):
        file.check_choices(
            ("frequencies", "pressure", "csdm", "depths", *["time"] * expected.timed)
        )
        name, key, listed = _chosen(file)
        frequencies = checked_frequencies(
            file.converted(listed, "frequencies", COLUMNS, "frequency")[0]
        )
        values, notes = file.arrays[key], [f"of shape {file.arrays[key].shape}"]
        if name == "pressure" and values.dtype.kind in "iuf":
            raise InputError("pressure is real, so its phases are lost. Save the complex values.")
        fields: dict[str, Any] = {name: values, "snapshots": _count_of_snapshots(file, key)}
        if values.dtype.kind in "iufc" and values.ndim and values.size:
            values, snapshots = _arranged(file, name, key, len(frequencies), expected)
            values = _without_unused(values, name, frequencies, excluded, expected)
            fields[name] = values
            if snapshots:
                notes.append(
                    f"its {values.shape[1]:,} snapshots were averaged into cross-spectral matrices"
                )
                doubt(path, f"{key}: {notes[-1]}, since the case has one source.")
                fields = {"csdm": _cross_spectra(path, values), "snapshots": values.shape[1]}
            fits = {values.shape[-1]}
            if found := file.choose(
                "depths", lambda a: a.size in fits and a.dtype.kind in "iuf", key
            ):
                depths = file.converted(found, "depths", COLUMNS, "depth")[0]
                check_depths(
                    path, depths if depths.dtype.kind in "iuf" else None, expected.depths, "depths"
                )
        fields["times"] = _times(file, key) if expected.timed else None
    record(path, "frequencies", f"variable {listed}", f"{len(frequencies):,} of them")
    record(path, name, f"variable {key}", *notes)
    if unread := file.unread:
        record(path, "nothing", f"variables {', '.join(unread[:12])}", "they were not used")
    return Observations(frequencies, **fields, truth=file.truth, origin=str(path))


def check_depths(path: Path, own: np.ndarray | None, expected: np.ndarray | None, key: str) -> None:
    """Phones are matched by order, so the file's own depths must not contradict the case's."""
    if own is None or expected is None or own.size != len(expected):
        return
    own = np.abs(own.ravel().astype(float))
    known = np.isfinite(own + expected)
    own, expected = own[known], expected[known]
    if len(own) < 2 or (apart := np.abs(own - expected).max()) < max(0.5, 0.01 * expected.max()):
        return
    both = f"its phones are at {_some(own)} m, and the case's at {_some(expected)} m"
    ignore = f"to match them by order alone, write use = {{ {key} = false }} under [data]"
    if np.abs(np.sort(own) - np.sort(expected)).max() < apart - 0.25:
        raise InputError(
            f"{both}, which is another order. List the case's depths in the file's order or, "
            f"{ignore}."
        )
    doubt(path, f"{both}. They were matched by order, at the case's depths. Check array.depths.")


def _some(depths: np.ndarray) -> str:
    shown = [f"{depth:g}" for depth in depths]
    return ", ".join(shown if len(shown) < 13 else [*shown[:4], "…", *shown[-2:]])


def _chosen(file: Variables) -> tuple[str, str, str]:
    """Whether it holds pressure or csdm, and the variables of that and of the frequencies."""
    found = {
        name: key
        for name in file.preferred(("pressure", "csdm"))
        if (key := file.choose(name, lambda values: values.dtype.kind == "c"))
    }
    if len(found) > 1:
        raise InputError(
            f"it holds both '{found['pressure']}' and '{found['csdm']}'. Choose one under [data], "
            f'as in use = {{ csdm = "{found["csdm"]}" }}.'
        )
    for name, key in found.items():
        sizes = 1, *file.arrays[key].shape
        fits = lambda a, sizes=sizes: a.size in sizes and a.dtype.kind in "iuf"  # noqa: E731
        if listed := file.choose("frequencies", fits, key):
            return name, key, listed
    raise InputError(
        f"it holds {file.listed}. Save frequencies, and pressure or csdm, under those names, or "
        "say "
        'which they are under [data], as in use = { frequencies = "f", pressure = "p" }.'
    )


def _count_of_snapshots(file: Variables, near: str) -> int | None:
    count = file.arrays.get(file.choose("snapshots", lambda a: a.size == 1, near) or ":")
    if count is None or count.dtype.kind not in "iuf" or count.size != 1:
        return None
    return int(np.clip(np.nan_to_num(count), 0, 1e15).item()) or None


def _times(file: Variables, near: str) -> np.ndarray:
    if (key := file.choose("time", lambda a: a.dtype.kind in "iuf", near)) is None:
        raise InputError(
            f"it holds {file.listed}, and the track needs the time of each snapshot. Save those "
            'in s as time, or name them under [data], as in use = { time = "t" }.'
        )
    record(file.path, "time", f"variable {key}", f"{file.arrays[key].size:,} snapshots")
    return file.converted(key, "time", COLUMNS)[0]


def _arranged(
    file: Variables, name: str, key: str, count: int, expected: Expected
) -> tuple[np.ndarray, bool]:
    """As [frequency, source, phone], and whether the sources are snapshots to be averaged."""
    values, single = file.arrays[key], expected.sources == 1
    if expected.axes:
        order = file.arrays.get(f"{key}:order", np.arange(values.ndim))
        values = _as_named(name, values.transpose(np.argsort(order)), expected.axes, count)
        return values, name == "pressure" and single and values.shape[1] > 1
    values = _frequency_first(name, values, count, file.path.suffix.lower() == ".mat")
    named = f"{key}:snapshots" in file.arrays
    values, snapshots = _phone_last(name, values, expected, named, file.is_ours)
    return values, snapshots and single


def _as_named(name: str, values: np.ndarray, axes: tuple[str, ...], count: int) -> np.ndarray:
    """A file of one frequency, or of one snapshot, need have no axis for it."""
    if unknown := [axis for axis in axes if axis not in _RANKS]:
        raise InputError(f"axes: '{unknown[0][:40]}' is unknown. {suggestion(unknown[0], _RANKS)}")
    ranks, phones = [_RANKS[axis] for axis in axes], 1 + (name == "csdm")
    if len(axes) != values.ndim or ranks.count(2) != phones or max(map(ranks.count, (0, 1))) > 1:
        usual = json.dumps(["frequency", "snapshot", *["phone"] * phones])
        raise InputError(
            f"axes: {name} has the shape {values.shape}. Name each of those axes in the file's "
            f"order, as in axes = {usual}."
        )
    absent = tuple(rank for rank in (0, 1) if rank not in ranks)
    arranged = np.expand_dims(values.transpose(np.argsort(ranks, kind="stable")), absent)
    if len(arranged) != count:
        raise InputError(
            f"axes: {name} has the shape {values.shape}, which gives it {len(arranged):,} "
            f"frequencies, and the file lists {count:,}. Name the axes in the file's order."
        )
    return arranged


def _frequency_first(name: str, values: np.ndarray, count: int, any_order: bool) -> np.ndarray:
    """Move the frequency's axis to the front, where the sizes or the symmetry tell which it is."""
    options = [
        np.moveaxis(values, axis, 0) for axis, size in enumerate(values.shape) if size == count
    ]
    if name == "csdm":
        options = [a for a in options if a.ndim > 2 and a.shape[-1] == a.shape[-2]]
        symmetric = [a for a in options if _is_hermitian(np.where(np.isfinite(a), a, 0))]
        options = symmetric or options[:1]
    if any_order and len(options) > 1 and count > 1:
        raise InputError(
            f"{name}: two of its axes have the length {count}, so it is ambiguous which is the "
            'frequency. Name them in order under [data], as in axes = ["phone", "frequency"].'
        )
    return options[0] if options else values[None] if count == 1 else values


def _is_hermitian(matrices: np.ndarray) -> bool:
    error = np.abs(matrices - matrices.conj().swapaxes(-1, -2)).max()
    return bool(error <= 1e-4 * np.abs(matrices).max())


def _phone_last(
    name: str, values: np.ndarray, expected: Expected, named: bool, ours: bool
) -> tuple[np.ndarray, bool]:
    """With the phone's axis last, and whether the one before it is of snapshots and not sources."""
    if name == "csdm" or values.ndim != 3 or ours:
        return values, False
    sizes, phones, sources = values.shape[1:], expected.phones, expected.sources
    if named or sizes == (sources, phones) or phones not in sizes:
        return values, named
    if sizes[0] == sizes[1] and sources in (1, None):
        raise InputError(
            f"pressure: two of its axes have the length {phones}, so it is ambiguous which is the "
            "phone and which the snapshot. Name them in order under [data], as in axes = "
            '["frequency", "snapshot", "phone"].'
        )
    values = values if sizes[1] == phones else values.swapaxes(1, 2)
    return values, sources == 1 < values.shape[1]


def _without_unused(
    values: np.ndarray,
    name: str,
    frequencies: np.ndarray,
    excluded: tuple[int, ...],
    expected: Expected,
) -> np.ndarray:
    """With a NaN for each filler, and a 0 for each missing value that the case does not use."""
    filled = np.isin(values.real, _FILLERS) & np.isin(values.imag, (0, *_FILLERS))
    # Among counts from a digitiser, such a number can be true.
    filled &= np.median(np.abs(np.nan_to_num(values))) < 10
    missing = filled | ~(np.abs(values) < 1e100)
    if not missing.any() or len(values) != len(frequencies) or values.ndim < 2 + (name == "csdm"):
        return values

    def among(listed: Any) -> np.ndarray:
        return (np.abs(frequencies[:, None] - np.array(listed)) <= SAME_FREQUENCY + 1e-9).any(1)

    idle = among(expected.unwanted)
    idle |= False if expected.frequencies is None else ~among(expected.frequencies)
    unused = np.zeros(values.shape, bool)
    unused[idle] = True
    for axis in (-1, -2) if name == "csdm" else (-1,):
        np.moveaxis(unused, axis, 0)[np.isin(np.arange(values.shape[axis]) + 1, excluded)] = True
    return np.where(missing, np.where(unused, 0, np.nan), values)


def _cross_spectra(path: Path, snapshots: np.ndarray) -> np.ndarray:
    count, many, phones = snapshots.shape
    if phones > MAX_PHONES:
        raise InputError(f"pressure: it has {phones:,} phones, over the limit of {MAX_PHONES:,}.")
    check_size(path, 16 * count * phones**2)
    if len(bad := np.argwhere(~np.isfinite(snapshots))):
        raise InputError(
            f"pressure: snapshot {bad[0, 1] + 1} of phone {bad[0, 2] + 1} is missing or a NaN. "
            "Remove the snapshot, or list the phone in exclude_phones."
        )
    snapshots = snapshots.astype(complex)
    return snapshots.swapaxes(1, 2) @ snapshots.conj() / many
