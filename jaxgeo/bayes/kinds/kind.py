"""What a kind of data declares, before any of it is at hand: its options, files and predictor."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.engine import Engine
from jaxgeo.bayes.case import Case, Errors, Matching, given_options, used_frequencies
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Layout, Span
from jaxgeo.data.columns import Vocabulary
from jaxgeo.data.observations import Observations
from jaxgeo.data.spectra import Recording
from jaxgeo.errors import InputError

Variables: TypeAlias = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""Arrays by name, each with the names of its axes."""


class Data(Protocol):
    """What a case holds as one set of data. It is a frozen dataclass."""

    kind: ClassVar[str]

    @property
    def frequencies(self) -> Float[np.ndarray, " f"]: ...

    @property
    def values(self) -> Any:
        """What was measured, or None where the data only say where to simulate."""

    @property
    def truth(self) -> Mapping[str, float]:
        """The parameters that it was simulated from."""


class Work(Protocol):
    """The solver that a predictor runs, and what one prediction takes. A `Field` is one."""

    @property
    def engine(self) -> Engine: ...

    @property
    def cost(self) -> float: ...

    @property
    def lanes(self) -> int: ...

    @property
    def row_bytes(self) -> int: ...


class Budget(NamedTuple):
    """The `Work` of a predictor that is more, or other, than one field."""

    engine: Engine
    cost: float
    lanes: int
    row_bytes: int


class Predictor(Protocol):
    """From a scene to predicted data of a fixed `shape`, in pure JAX.

    It is made from a `Span`, the `Engine` that was chosen if its layout takes one, and `Options`.
    """

    shape: tuple[int, ...]

    @property
    def field(self) -> Work: ...

    def __call__(self, scene: Scene) -> Array: ...


class Entry(Protocol):
    """One table of data in a case file. It reads the file that it names in any of three forms."""

    name: str  # "data" or "data2"
    frequencies: Float[np.ndarray, " f"] | None  # those that the case lists
    matching: Matching
    has_file: bool  # whether there is one to read
    with_data: bool  # whether its values will be matched
    simulates: bool

    @property
    def placed(self) -> dict[str, Any]:
        """Its "source" and its "array", as the case writes them."""

    def setting(self, key: str, annotation: Any) -> Any:
        """One of the kind's own `keys`, or None if it is not given."""

    def fixed(self, name: str) -> float | None:
        """The one value that the case gives a field of the source or the array, if it does."""

    def doubt(self, message: str) -> None:
        """Warn of something about the file."""

    def table(self, constants: Mapping[str, float | None], **more: Any) -> Any:
        """The file as the kind's `Table`, with `constants` for any axes that it leaves out."""

    def spectra(self, **expected: Any) -> Observations:
        """The file as complex values or matrices, with any more that is `Expected` of it."""

    def arrays(self, names: Collection[str]) -> dict[str, Any]:
        """The file's real arrays of these names, and as `truth` what it was simulated from."""

    def recording(
        self, key: str, rate: float | None = None, variable: str | None = None
    ) -> Recording:
        """The file that a key names, as samples in time."""

    def kept(self) -> dict[str, Any]:
        """All the arrays of a file that jaxgeo wrote, with its `truth`. Any other has none."""


class Kind:
    """One kind of data. `formats`, `analysis` and `report` know it by this alone."""

    kind: ClassVar[str]
    """Its name in a case file, and the `kind` of its data."""
    predictor: ClassVar[Callable[..., Predictor]]
    needs: ClassVar[tuple[str, ...]] = "water.depth", "source.range", "source.depth", "array"
    """What the case must give."""
    keys: ClassVar[tuple[str, ...]] = ()
    """Its keys under `[data]` that say what to read, as its `Options` say how to match."""
    vocabulary: ClassVar[Vocabulary] = Vocabulary(())
    """The columns of its text files."""
    suffix: ClassVar[str] = ".nc"
    """Of the file that `simulate` writes by default."""
    audible: ClassVar[bool] = False
    """Whether that may be a sound file."""
    noise_options: ClassVar[tuple[str, ...]] = ()
    """Which of `sd` and `snapshots` shape its simulated noise."""
    covariance_by_frequency: ClassVar[bool] = False
    """Whether `Errors.covariance` is a complex matrix for each frequency, or one real matrix."""
    by_source: ClassVar[bool] = False
    """Whether a prediction is [frequency, source, phone], with each source's part its own."""
    predicted_at: ClassVar[str | None] = None
    """The argument of `predict` that asks for curves of this kind, such as "angles"."""

    @dataclass(frozen=True)
    class Options:
        """How it is matched. A kind adds its own, which `Matching` gives."""

        exclude_frequencies: tuple[float, ...] = ()

    @classmethod
    def option_names(cls) -> list[str]:
        return [field.name for field in fields(cls.Options)]

    @classmethod
    def options_of(cls, case: Case) -> Any:
        """The case's options, or a refusal of one that these data would not heed."""
        given = given_options(case.matching)
        if foreign := [name for name in given if name not in cls.option_names()]:
            raise InputError(
                f"data.{foreign[0]}: it does not apply to {cls.kind} data. Leave it out."
            )
        return cls.Options(**given)

    @classmethod
    def check(cls, case: Case) -> None:
        """Refuse a case that lacks what these data need, or sets what they would not heed."""
        for name in cls.needs:
            key, _, field = name.partition(".")
            owner = case.waveguide.water if key == "water" else getattr(case, key)
            if owner is None or (field and getattr(owner, field) is None):
                raise InputError(f"{key if owner is None else name}: it is missing. Add it.")
        cls.options_of(case)

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """Whether a field of the case, such as "layer1.attenuation", can move a prediction."""
        return True

    @classmethod
    def layout(cls, case: Case) -> Layout:
        """Where the case's data lie."""
        return Layout(frequencies=used_frequencies(case))

    @classmethod
    def stand_in(cls, engine: Engine, span: Span) -> Engine:
        """A cheaper solver to search on, or else the same one."""
        return engine

    @classmethod
    def read(cls, entry: Entry) -> Any:
        """The data that a case file names or plans."""
        raise NotImplementedError

    @classmethod
    def examined(cls, case: Case, extremes: Scene, stated: set[str]) -> Any:
        """The data, once checked against the sea. `stated` are the columns that give their unit."""
        return case.data

    @classmethod
    def variables(cls, data: Any, whole: bool) -> Variables:
        """What a file of arrays holds. Complex numbers are split, unless they are kept `whole`."""
        raise NotImplementedError

    @classmethod
    def attributes(cls, data: Any) -> dict[str, int]:
        """The single numbers that go with those."""
        return {}

    @classmethod
    def columns(cls, data: Any) -> Mapping[str, np.ndarray] | None:
        """What a text file holds, or None if one cannot hold these data."""
        return None

    @classmethod
    def recording(cls, data: Any) -> tuple[np.ndarray, float]:
        """The samples and the rate that a sound file holds, if these data are `audible`."""
        raise NotImplementedError

    @classmethod
    def stored(cls, data: Any) -> tuple[str, dict[str, Any]]:
        """The suffix of the file that a result keeps them in, and the `keys` to read it with."""
        return ".nc", {}

    @classmethod
    def unmatched(cls, case: Case) -> dict[str, Any]:
        """The changes that leave a set with only what shapes its predictions."""
        return {"errors": Errors()}
