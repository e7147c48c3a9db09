"""How pressures are declared, read and written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jaxgeo.bayes.case import Case, Errors, Matching, listed_frequencies
from jaxgeo.bayes.kinds.kind import Entry, Kind, Variables
from jaxgeo.bayes.kinds.pressure.predictor import PhoneField
from jaxgeo.data.observations import COLUMNS, Observations


class PressureKind(Kind):
    kind = "pressure"
    predictor = PhoneField
    vocabulary = COLUMNS
    noise_options = ("snapshots",)
    covariance_by_frequency = True

    @dataclass(frozen=True)
    class Options(Kind.Options):
        """As `Matching` describes them."""

        normalise: Literal["trace", "eigenvalue", "none"] | None = None
        coherent: Literal["phones", "frequencies", "ranges", "all"] = "phones"
        conjugate: bool = False
        exclude_phones: tuple[int, ...] = ()
        filter_angle: float | None = None

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """A delay turns the phase of each frequency, which its unknown amplitude may take up."""
        return field != "source.delay" or case.matching.coherent in ("frequencies", "all")

    @classmethod
    def read(cls, entry: Entry) -> Observations | None:
        """A file whose values will not be matched is read only for want of the frequencies."""
        wanted = entry.with_data or entry.frequencies is None
        return entry.spectra() if entry.has_file and wanted else None

    @classmethod
    def variables(cls, data: Observations, whole: bool) -> Variables:
        name, axes = (
            ("pressure", ["phone"]) if data.csdm is None else ("csdm", ["phone", "other_phone"])
        )
        single = data.values.shape[1] == 1
        values, axes = (data.values[:, 0], axes) if single else (data.values, ["source", *axes])
        arrays = (
            {name: values} if whole else {f"{name}_real": values.real, f"{name}_imag": values.imag}
        )
        return {
            "frequencies" if whole else "frequency": (("frequency",), data.frequencies),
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
        values = {"real": data.values.real.ravel(), "imag": data.values.imag.ravel()}
        return {"frequency": data.frequencies[tone], **sources, "phone": phone + 1, **values}

    @classmethod
    def unmatched(cls, case: Case) -> dict[str, Any]:
        frequencies = listed_frequencies(case)
        return {
            "data": None,
            "frequencies": frequencies,
            "matching": Matching(),
            "errors": Errors(),
        }
