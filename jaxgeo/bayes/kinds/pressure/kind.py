"""How pressures are declared, read and written."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from jaxgeo.bayes.case import Case, Each, Errors, Matching, listed_frequencies, used_frequencies
from jaxgeo.bayes.kinds.kind import Entry, Kind, Variables
from jaxgeo.bayes.kinds.pressure.predictor import PhoneField
from jaxgeo.bayes.span import Layout
from jaxgeo.data.observations import COLUMNS, Observations
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Source


class PressureKind(Kind):
    kind = "pressure"
    predictor = PhoneField
    vocabulary = COLUMNS
    keys = "axes", "times"
    noise_options = ("snapshots",)
    covariance_by_frequency = True
    by_source = True

    @dataclass(frozen=True)
    class Options(Kind.Options):
        """As `Matching` describes them."""

        normalise: Literal["trace", "eigenvalue", "none"] | None = None
        coherent: Literal["phones", "frequencies", "ranges", "all"] = "phones"
        conjugate: bool = False
        exclude_phones: tuple[int, ...] = ()
        exclude_snapshots: tuple[int, ...] = ()
        filter_angle: float | None = None

    @classmethod
    def check(cls, case: Case) -> None:
        if getattr(case.source, "track", None) is not None:
            if getattr(case.data, "times", None) is None:
                raise InputError(
                    "track: it needs the time of each snapshot. Name a data file that has them "
                    "or, to simulate, list them as data.times."
                )
            case = replace(case, source=replace(case.source, range=case.data.times))
        super().check(case)

    @classmethod
    def layout(cls, case: Case) -> Layout:
        times = case.source.track and case.data.times
        return Layout(frequencies=used_frequencies(case), times=times)

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """A delay turns the phase of each frequency, which its unknown amplitude may take up."""
        return field != "source.delay" or case.matching.coherent in ("frequencies", "all")

    @classmethod
    def read(cls, entry: Entry) -> Observations | None:
        """A file whose values will not be matched is read only for what the case leaves to it."""
        source, times = entry.placed["source"] or Source(), entry.setting("times", list[float])
        timed = source.track is not None
        counted = timed or any(isinstance(own, Each) for own in (source.range, source.depth))
        if times is not None and not counted:
            raise InputError(
                f"{entry.name}.times: they serve a [track]. Add one, or leave them out."
            )
        if not (entry.has_file and (entry.with_data or counted or entry.frequencies is None)):
            if times is None or entry.frequencies is None:
                return None
            return Observations(entry.frequencies, times=np.array(times), origin=entry.name)
        axes = tuple(entry.setting("axes", list[str]) or ())
        data = entry.spectra(axes=axes, timed=timed, **({"sources": None} if counted else {}))
        own = data.times
        if (
            times
            and own is not None
            and not (len(own) == len(times) and np.allclose(own, times, 0))
        ):
            entry.doubt(f"its own times were used, and {entry.name}.times was not. Leave that out.")
        return data

    @classmethod
    def variables(cls, data: Observations, whole: bool) -> Variables:
        name, axes = (
            ("pressure", ["phone"]) if data.csdm is None else ("csdm", ["phone", "other_phone"])
        )
        single = data.values.shape[1] == 1 and data.times is None
        values, axes = (data.values[:, 0], axes) if single else (data.values, ["source", *axes])
        arrays = (
            {name: values} if whole else {f"{name}_real": values.real, f"{name}_imag": values.imag}
        )
        return {
            "frequencies" if whole else "frequency": (("frequency",), data.frequencies),
            **({} if data.times is None else {"time": (("source",), data.times)}),
            **{key: (("frequency", *axes), each) for key, each in arrays.items()},
        }

    @classmethod
    def attributes(cls, data: Observations) -> dict[str, int]:
        return {"snapshots": data.snapshots or 0}

    @classmethod
    def columns(cls, data: Observations) -> Mapping[str, np.ndarray] | None:
        if data.csdm is not None:
            return None
        tone, source, phone = np.indices(data.values.shape).reshape(3, -1)
        sources = {"source": source + 1} if source.any() else {}
        sources = sources if data.times is None else {"time": data.times[source]}
        values = {"real": data.values.real.ravel(), "imag": data.values.imag.ravel()}
        return {"frequency": data.frequencies[tone], **sources, "phone": phone + 1, **values}

    @classmethod
    def stored(cls, data: Observations | None) -> tuple[str, dict[str, Any]]:
        if data is None or data.values is not None:
            return ".nc", {}
        return ".nc", {"file": None, "times": data.times}

    @classmethod
    def unmatched(cls, case: Case) -> dict[str, Any]:
        frequencies, times = listed_frequencies(case), getattr(case.data, "times", None)
        return {
            "data": None if times is None else Observations(frequencies, times=times),
            "frequencies": frequencies,
            "matching": Matching(),
            "errors": Errors(),
        }
