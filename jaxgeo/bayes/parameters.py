"""The free parameters of a case, and the map from their values to its scene.

Priors, ties and shape functions all make a number an affine function of the parameters. So each
field is a constant plus one term for each parameter that it depends on, and no more: under `vmap`
over the source's range, say, the waveguide stays unbatched and its modes are found once.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Case, DataSets, completed
from jaxgeo.bayes.names import Number, Scene, map_fields, map_source, numbers_of
from jaxgeo.bayes.priors import Prior, Tied, as_prior
from jaxgeo.bayes.seabed import porous, slots
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.ocean.geometry import PhoneArray, Receivers, Source
from jaxgeo.ocean.layers import Layers
from jaxgeo.ocean.quantities import Domain, quantities
from jaxgeo.ocean.waveguide import Waveguide

MAX_PARAMETERS = 200
_NO_ARRAY = PhoneArray(depths=0.0)

Terms = dict[int | None, float]
"""The coefficient of each parameter, by its index, and under None the constant."""


class Parameter(NamedTuple):
    name: str
    unit: str
    prior: Prior


class Affine(NamedTuple):
    """A field, as a constant and the slope along each parameter that it depends on."""

    constant: np.ndarray
    slopes: dict[int, np.ndarray]


class Placement(NamedTuple):
    """The source and the array that one of several data sets has to itself."""

    name: str
    source: Source | None
    array: Receivers | None


def inputs_of(case: Case) -> tuple[Scene, tuple[Placement, ...], Layers | None]:
    """The case's scene, with stand-ins that move nothing for what its data do without."""
    guide = case.waveguide
    if guide.water.depth is None:
        guide = replace(guide, water=replace(guide.water, depth=1.0))
    source, array = case.source or Source(), case.array or _NO_ARRAY
    sets = enumerate(case.data if isinstance(case.data, DataSets) else (), 1)
    placements = tuple(Placement(f"data{n}", each.source, each.array) for n, each in sets)
    for prefix, own in ("", source), *((f"{each.name}.", each.source) for each in placements):
        if own is not None and own.track is not None and own.range is not None:
            raise InputError(
                f"{prefix}source.range: the track gives the ranges. Leave one of the two out."
            )
    return Scene(guide, source, array, tuple(case.shapes)), placements, case.layers


class Parameters:
    """Finds the priors in a scene, and builds the scene for any values of them.

    With `placements` it finds theirs too, and builds the scene of the one numbered `seen_from`.
    With `times`, a source that has a track gets its range at each of them in place of that.
    """

    def __init__(
        self,
        scene: Scene,
        placements: tuple[Placement, ...] = (),
        layers: Layers | None = None,
        seen_from: int = 0,
        times: Float[np.ndarray, " snapshot"] | None = None,
    ) -> None:
        self.layers, self._times = layers, times
        self._scene, self._placement = scene, placements[seen_from] if placements else None
        self._fields: dict[str, tuple[tuple[int, ...], list[Number]]] = {}

        def note(name: str, domain: Domain, written: Any) -> None:
            self._fields[name] = numbers_of(name, domain, written)

        map_fields(scene, note)
        for placement in placements:
            _map_placement(placement, note)
        for field in slots.slot_fields(layers) if layers else ():
            note(*field)
        self._numbers = {p.name: p for _, listed in self._fields.values() for p in listed}
        self.free: list[Parameter] = []
        self._own = {name: self._read(number) for name, number in self._numbers.items()}
        if len(self.free) > MAX_PARAMETERS:
            raise InputError(
                f"there are {len(self.free)} priors, over the limit of {MAX_PARAMETERS}."
            )
        self._links = self._link()
        self.affine = {name: self._affine(*field) for name, field in self._fields.items()}

    def build(self, x: Sequence[Any]) -> Scene:
        """The scene at these values, which are numbers or tracers."""

        def value(name: str, domain: Domain, written: Any) -> Any:
            constant, slopes = self.affine[name]
            return sum((x[n] * slope for n, slope in slopes.items()), constant)

        return self._mapped(value)

    def build_many(self, xs: Float[np.ndarray, "member parameter"]) -> Scene:
        """The scene with a leading axis of members on every field."""

        def value(name: str, domain: Domain, written: Any) -> np.ndarray:
            constant, slopes = self.affine[name]
            terms = (np.multiply.outer(xs[:, n], slope) for n, slope in slopes.items())
            return sum(terms, np.broadcast_to(constant, (len(xs), *constant.shape)))

        return self._mapped(value)

    @property
    def fields(self) -> list[str]:
        """The name of every numeric field."""
        return [name for name in self.affine if not name.startswith("shape")]

    @property
    def constants(self) -> dict[str, float]:
        """The numbers that no parameter moves, by name."""
        each = {name: self._terms(name) for name in self._numbers}
        return {name: terms[None] for name, terms in each.items() if list(terms) == [None]}

    def moves(self, index: int) -> set[str]:
        """The fields that depend on a parameter."""
        moved = {name for name, field in self.affine.items() if index in field.slopes}
        return {name for name in moved if not name.startswith("shape")}

    def extremes(self) -> Float[np.ndarray, "member parameter"]:
        """The baseline, the corners where each number is least and most, and random points."""
        low, high = np.reshape([p.prior.bounds for p in self.free], (-1, 2)).T
        random = np.random.default_rng(0)
        shares = [random.random((64, len(low))), random.integers(0, 2, (128, len(low)))]
        for constant, slopes in self.affine.values():
            signs = np.zeros((constant.size, len(low)))
            for n, slope in slopes.items():
                signs[:, n] = np.sign(slope).ravel()
            signs = np.unique(signs[signs.any(1)], axis=0) if slopes else signs[:0]
            shares += [signs > 0, signs < 0]
        if self.layers:
            some = np.vstack([0 * low, 0 * low + 1, shares[1][:16]])
            shares.append(slots.thickest([p.name for p in self.free], some))
        shares.append(porous.slowest_corners([p.name for p in self.free], low, high, shares[1]))
        corners = low + (high - low) * np.concatenate(shares)
        corners = np.vstack([corners, *self._nearest_approaches(low, high)])
        corners = np.unique(corners, axis=0) if len(low) else corners[:0]
        return np.vstack([[p.prior.baseline for p in self.free], corners])

    def check(self, xs: Float[np.ndarray, "member parameter"]) -> None:
        """Refuse a number that makes no physical sense at any of these points."""
        for name, (unit, least, most, _), _ in self._numbers.values():
            terms = self._terms(name)
            values = np.atleast_1d(sum(c if n is None else c * xs[:, n] for n, c in terms.items()))
            slack = min(1e-9, least / 2) if least > 0 else 1e-9  # a permeability is tinier still
            if len(wrong := values[~((values >= least - slack) & (values <= most + 1e-9))]):
                cure = f"Keep it between {least:g} and {most:g}."
                if unit == "m/s" and 0.1 < wrong[0] < 20:
                    cure = f"That looks like km/s: write {1000 * wrong[0]:g}."
                elif unit == "g/cm³" and wrong[0] > 500:
                    cure = f"That looks like kg/m³: write {wrong[0] / 1000:g}."
                verb = "can be" if len(terms) > 1 else "is"
                raise InputError(f"{name}: it {verb} {wrong[0]:g} {unit}".rstrip() + f". {cure}")

    def _nearest_approaches(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        """A track comes nearest when it passes at the time of a snapshot, which is at no corner."""
        points = []
        for name, (constant, slopes) in self.affine.items():
            if name.endswith("track.time") and slopes and self._times is not None:
                n, slope = next(iter(slopes.items()))
                passing = (self._times - constant) / slope
                points.append(low.copy())
                nearest = passing[np.abs(passing - (low[n] + high[n]) / 2).argmin()]
                points[-1][n] = np.clip(nearest, low[n], high[n])
        return points

    def _mapped(self, change: Callable[[str, Domain, Any], Any]) -> Scene:
        scene = map_fields(self._scene._replace(shapes=()), change)
        scene = scene._replace(waveguide=porous.with_porous_media(scene.waveguide))
        if self.layers:
            more = slots.built(self.layers, lambda name: change(name, Domain("", 0, 0, ()), None))
            guide = replace(scene.waveguide, layers=(*scene.waveguide.layers, *more))
            scene = scene._replace(waveguide=guide)
        source, array = scene.source, scene.array
        if self._placement is not None:
            own = _map_placement(self._placement, change)
            source, array = completed(own.source, source), own.array or array
        if source.track is not None and self._times is not None:
            source = replace(source, range=source.track.ranges(self._times), track=None)
        return scene._replace(source=source, array=array)

    def _read(self, number: Number) -> Terms:
        """What a number is by itself, before ties and shapes."""
        tied = isinstance(number.written, Tied)
        written = number.written.plus if tied else number.written
        with located(number.name):
            if (prior := as_prior(written)) is not None:
                name = f"{number.name}_offset" if tied else number.name
                self.free.append(Parameter(name, number.domain.unit, prior))
                return {None: 0.0, len(self.free) - 1: 1.0}
            if not isinstance(written, Real) or isinstance(written, bool):
                raise InputError(f"{written!r} is not a number. Give a number or a prior.")
        return {None: float(written)}

    def _link(self) -> dict[str, list[tuple[float, str]]]:
        """For each number, the multiples of other numbers that are added to it."""
        links = defaultdict(list)

        def known(name: str, owner: str) -> str:
            if name not in self._numbers:
                raise InputError(
                    f"{owner}: no number is named '{name}'. {suggestion(name, self._numbers)}"
                )
            return name

        for name, number in self._numbers.items():
            if isinstance(tie := number.written, Tied):
                links[name].append((tie.times, known(tie.to, name)))
        for n, shape in enumerate(self._scene.shapes, 1):
            size, weights = self._fields[f"shape{n}.functions"]
            amplitudes = self._fields[f"shape{n}.amplitudes"][1]
            targets = [target for given in shape.targets for target in self._expand(given)]
            if size != (len(amplitudes), len(targets)) or not all(
                isinstance(w.written, Real) for w in weights
            ):
                raise InputError(
                    f"shape{n}.functions: give plain numbers, in a row for each of the "
                    f"{len(amplitudes)} amplitudes and a column for each of the {len(targets)} "
                    "targets."
                )
            for (row, column), weight in zip(np.ndindex(size), weights, strict=True):
                if target := known(targets[column], f"shape{n}.targets"):
                    links[target] += [(weight.written, amplitudes[row].name)] * bool(weight.written)
        return links

    def _expand(self, target: str) -> list[str]:
        """A whole field stands for its values, without a profile's depths."""
        if target not in self._fields:
            return [target]
        return [p.name for p in self._fields[target][1] if p.domain.forms]

    def _terms(self, name: str, through: tuple[str, ...] = ()) -> Terms:
        if name in through:
            raise InputError(
                f"{name}: it is tied to itself, by way of {through[-1]}. Break the loop."
            )
        terms = dict(self._own[name])
        for weight, other in self._links.get(name, ()):
            for n, coefficient in self._terms(other, (*through, name)).items():
                terms[n] = terms.get(n, 0.0) + weight * coefficient
        return terms

    def _affine(self, shape: tuple[int, ...], listed: list[Number]) -> Affine:
        terms = [self._terms(number.name) for number in listed]
        if not listed[0].domain.forms and terms[0] != {None: 0.0}:
            # A profile that starts below the top of its medium holds its first speed up to there.
            terms, shape = [{None: 0.0}, terms[1], *terms], (shape[0] + 1, 2)
        used = sorted({n for each in terms for n in each if n is not None})
        constant, *slopes = (
            np.reshape([t.get(n, 0.0) for t in terms], shape) for n in (None, *used)
        )
        return Affine(constant, dict(zip(used, slopes, strict=True)))


def _map_placement(placement: Placement, change: Callable[[str, Domain, Any], Any]) -> Placement:
    owner, source, array = placement

    def mapped(name: str, thing: Any) -> Any:
        values = {
            f.name: change(f"{owner}.{name}.{f.name}", f.metadata["domain"], getattr(thing, f.name))
            for f in quantities(thing)
        }
        return replace(thing, **values)

    return Placement(owner, source and map_source(source, mapped), array and mapped("array", array))


def check_waveguide(waveguide: Waveguide) -> None:
    """Refuse a waveguide of plain numbers that makes no physical sense."""
    scene = Scene(waveguide, Source(range=1.0, depth=0.0), PhoneArray(depths=0.0))
    Parameters(scene).check(np.zeros((1, 0)))
