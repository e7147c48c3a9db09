"""`export`: a folder of files, for the best model and any draws, at each frequency."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Complex, Float

from jaxgeo.acoustics.reflection import plan_reflection, reflection
from jaxgeo.analysis.elsewhere import Sea
from jaxgeo.analysis.prediction import leading_set
from jaxgeo.analysis.seabed import best_and_draws
from jaxgeo.bayes.consistency import check_depths
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.compute.atomic import staged
from jaxgeo.compute.precision import in_float64
from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import Doubt, InputError, InputWarning, suggestion
from jaxgeo.formats.export.bellhop import ANGLES, bellhop
from jaxgeo.formats.export.case import case_at
from jaxgeo.formats.export.columns import tabulator
from jaxgeo.formats.export.job import Job, Places, title_line
from jaxgeo.formats.export.ram import ram
from jaxgeo.formats.export.toolbox import kraken, scooter
from jaxgeo.formats.toml import writer as toml_writer
from jaxgeo.ocean.geometry import FARTHEST, Geometry
from jaxgeo.ocean.waveguide import Waveguide

PROGRAMS: dict[str, Callable[[Job], dict[str, str]]] = {
    "kraken": kraken,
    "scooter": scooter,
    "bellhop": bellhop,
    "ram": ram,
}
MAX_MODELS = 100_000  # at all frequencies

_CASE = "case"
_USUAL_REACH = 100  # water depths, for data that lie at no range


@in_float64
def export(
    posterior: Posterior,
    to: str,
    folder: str | PathLike[str],
    *,
    draws: int = 0,
    ranges: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    source_depth: float | None = None,
    water_depth: float | None = None,
    profile: ArrayLike | None = None,
    bathymetry: ArrayLike | None = None,
) -> list[Path]:
    """Write the best model and some `draws` into a new folder, and return the files' paths.

    `to` is "kraken", "scooter", "bellhop" or "ram", with a folder for each of several frequencies,
    or "case" for a case of our own. The other arguments take the place of the case's numbers, as in
    `predict`. What a program cannot hold is refused, or approximated with an `InputWarning`.
    """
    check_target(to)
    sea, xs = Sea.of(water_depth, profile, bathymetry), _models(posterior, draws)
    names = ["best", *(f"draw{n:0{len(str(draws))}}" for n in range(1, draws + 1))]
    given = {"sources": source_depth, "depths": depths, "ranges": ranges}
    given = {name: values for name, values in given.items() if values is not None}
    doubts: list[str] = list(posterior.warnings)
    if to == _CASE and (given or sea.is_another or frequencies is not None):
        raise InputError(
            "export: a case keeps the sea and the data that it had. Edit it afterwards."
        )
    with staged(folder := Path(folder)) as temporary:
        temporary.mkdir()
        if to == _CASE:
            for name, x in zip(names, xs, strict=True):
                problem = Problem(case_at(posterior, x))
                toml_writer.write(temporary / f"{name}.toml", problem, f"{name}-")
        else:
            jobs = _jobs(model_of(posterior.problem), xs, names, frequencies, given, sea, doubts)
            for stem, job in jobs:
                (temporary / stem).parent.mkdir(exist_ok=True)
                for suffix, text in PROGRAMS[to](job).items():
                    (temporary / f"{stem}{suffix}").write_text(text, encoding="utf-8")
        paths = sorted(
            path.relative_to(temporary) for path in temporary.rglob("*") if path.is_file()
        )
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return [folder / path for path in paths]


def check_target(to: str) -> None:
    if to not in (*PROGRAMS, _CASE):
        raise InputError(f"--to: '{to}' is unknown. {suggestion(to, [*PROGRAMS, _CASE])}")


def _models(posterior: Posterior, draws: int) -> Float[np.ndarray, "1+draw parameter"]:
    if draws and posterior.statistics is None:
        raise InputError("--draws: a search has none. Leave it out, or invert with --method auto.")
    if not 0 <= draws <= (held := posterior.log_likelihoods.size):
        raise InputError(f"--draws: the result holds {held:,}. Give from 0 to that.")
    return best_and_draws(posterior, draws)


def _jobs(
    model: Model,
    xs: Float[np.ndarray, "model parameter"],
    names: list[str],
    frequencies: ArrayLike | None,
    given: dict[str, Any],
    sea: Sea,
    doubts: list[str],
) -> Iterator[tuple[str, Job]]:
    """Each with the path of its files, less their suffixes."""
    if model.case.waveguide.water.depth is None and sea.bathymetry is None:
        raise InputError("export: of the water's depth, the case has none. Give --water-depth.")
    usual = [own.observable.usual_frequencies(own.span.frequencies) for own in model.datasets]
    tones = np.unique(
        np.concatenate(usual) if frequencies is None else checked_frequencies(frequencies)
    )
    if len(tones) * len(xs) > MAX_MODELS:
        raise InputError(f"export: draws × frequencies must be at most {MAX_MODELS:,}.")
    members = sea.around(own_members := model.scenes(xs).waveguide)
    doubts += sea.doubts(own_members)
    guides = [jax.tree.map(lambda leaf, n=n: leaf[n], members) for n in range(len(xs))]
    columns, coefficients = tabulator(guides[0], tones), _reflector(members, tones)

    def warn(text: str) -> None:
        doubts.append(Doubt(text, "approximate"))

    for n, (name, x, guide) in enumerate(zip(names, xs, guides, strict=True)):
        title = title_line(model.case.title, "best fit" if name == "best" else f"draw {n}")
        measured = _geometries(model, x)
        for tone, frequency in enumerate(tones):
            places = _places(model, x, guide, measured, frequency, given, doubts)
            geometry = Geometry(
                places.sources[None], places.depths[None], places.ranges[None, :, None]
            )
            if given or sea.is_another:
                check_depths(
                    jax.tree.map(lambda a: a[None], guide), geometry, tones[tone : tone + 1]
                )
            tables = partial(columns, guide, tone), partial(coefficients, guide, tone)
            yield (
                f"{frequency:.10g}Hz/{name}" if len(tones) > 1 else name,
                Job(title, guide, places, *tables, warn),
            )


def _geometries(model: Model, x: np.ndarray) -> list[tuple[np.ndarray, Geometry]]:
    """The frequencies and the geometry of each data set that lies at phones."""
    sets = [own for own in model.datasets if own.observable.phones() is not None]
    scenes = [own.span.scene(x[model.forward.physical]) for own in sets]
    return [
        (own.span.frequencies, scene.array.geometry(scene.source))
        for own, scene in zip(sets, scenes, strict=True)
    ]


def _places(
    model: Model,
    x: np.ndarray,
    guide: Waveguide,
    measured: list[tuple[np.ndarray, Geometry]],
    frequency: float,
    given: dict[str, Any],
    doubts: list[str],
) -> Places:
    """Those of the sets that have this frequency, or else of all. What none gives is made up."""
    found = [each for own, each in measured if frequency in own] or [each for _, each in measured]
    lists = {
        name: np.concatenate([np.ravel(geometry[n]) for geometry in found])
        for n, name in enumerate(Places._fields if found else ())
    }
    if not found:
        source = leading_set(model).span.scene(x[model.forward.physical]).source
        stated = {"sources": source.depth, "ranges": source.range}
        lists = {name: values for name, values in stated.items() if values is not None}
        water, shares = float(guide.water.depth), np.linspace(0.05, 1, 20)
        usual = {
            "sources": water / 2,
            "depths": water * shares,
            "ranges": _USUAL_REACH * water * shares,
        }
        flags = {"sources": "--source-depth", "depths": "--depths", "ranges": "--ranges"}
        if missing := [flags[name] for name in usual if name not in lists | given]:
            text = "These data lie at no phones, so the files' geometry is made up."
            doubts.append(Doubt(f"{text} Give {', '.join(missing)}.", "assumed"))
        lists = usual | lists
    lists |= given
    places = Places(
        *(np.unique(np.round(np.array(lists[name], float), 4)) for name in Places._fields)
    )
    if not (all(map(len, places)) and places.ranges[0] > 0 and places.ranges[-1] <= FARTHEST):
        raise InputError("export: give one depth or more, and ranges in metres, above 0.")
    return places


def _reflector(
    members: Waveguide, frequencies: Float[np.ndarray, " f"]
) -> Callable[[Waveguide, int], tuple[np.ndarray, Complex[np.ndarray, " angle"]]]:
    """For any of the members. It is planned and compiled only if a program asks."""

    @cache
    def compiled(tone: int) -> Callable[[Waveguide], jax.Array]:
        plan = plan_reflection(members, own := frequencies[tone : tone + 1])
        return jax.jit(lambda guide: reflection(guide, own, ANGLES, plan)[0])

    return lambda guide, tone: (ANGLES, np.asarray(compiled(tone)(guide)))
