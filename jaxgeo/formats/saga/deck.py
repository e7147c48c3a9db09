"""A SAGA deck as a case."""

import re
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.bayes.case import Case, Errors, Matching, Shape
from jaxgeo.bayes.names import Scene, substitute, written
from jaxgeo.bayes.parameters import MAX_PARAMETERS, Parameters, inputs_of
from jaxgeo.bayes.priors import Prior, Tied
from jaxgeo.data.observations import Observations
from jaxgeo.errors import InputError, located
from jaxgeo.formats.fortran import Records, number
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.profiles import tidied
from jaxgeo.formats.saga import data, magnitudes, oast, orca, prosim, snap
from jaxgeo.formats.saga.block import Block, Pointer
from jaxgeo.formats.saga.models import NOT_READ, other_model
from jaxgeo.formats.text import beside, read_text

_OPTION = re.compile(r"m..|S1.?|S[02]|[fkYav]1|F[1-4]|l2|[MK][12]|C[1-3]|p[23]|P\d*|\S")
_REFUSED = {
    "j": "a known source level",
    "h": "data scaled to unit norm",
    "M": "weights from a file",
    "L": "a penalty on departures from the baseline",
    "q": "priors from a table",
    "Y": "a lag search",
    "J": "a range-uncertain fit",
    "+": "pre-whitening from a file",
    "o": "unimplemented in SAGA",
}
_OBJECTIVES = {  # the coherent axis, the normalisation, and whether the mean is arithmetic
    "f": ("phones", "none", True),
    "f1": ("phones", "trace", True),
    "k": ("ranges", "none", True),
    "k1": ("ranges", "trace", True),
    "F": ("frequencies", "none", True),
    "F1": ("frequencies", "none", True),
    "F2": ("frequencies", "trace", True),
    "F3": ("frequencies", "none", False),
    "F4": ("frequencies", "trace", False),
    "N": ("all", "trace", True),
}
_BLOCKS = {"OAST": oast.read, "PROSIM": prosim.read}
_AMPLITUDE, _VARIANCE = 11, 29


def read(path: Path, with_data: bool = True) -> Case:
    """The deck, with the `.in` and `.eof` that share its name."""
    with located(path):
        records = Records(read_text(path))
        if (title := records.raw("the title").strip()) == "PULSETRF":
            raise InputError(
                "it is a transfer function that SAGA wrote, and no deck. Give the deck."
            )
        if not (model := _other_model(copy(records))):
            return _case(path, records, title, None, with_data)
        other = f"this is a deck for another forward model, {model}"
        if model in NOT_READ:
            raise InputError(f"{other}. It computes {NOT_READ[model]}.")
        try:
            case = _case(path, records, title, model, with_data)
            parameters = Parameters(*inputs_of(case))
            parameters.check(parameters.extremes())
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise InputError(f"{other}, and it cannot be read as it is: {cause}") from None
    doubt(
        path, f"{other}. Its waveguide, array and priors were read, and are solved in jaxgeo's way."
    )
    return case


def _other_model(records: Records) -> str | None:
    """What reads as SNAP's or ORCA's block is theirs, whatever else it looks like."""
    try:
        options = _letters(records)
        _sampler(records, options)
    except InputError:
        return None
    try:
        _own_block(copy(records), options)
    except InputError:
        return other_model(records)
    return None


def _own_block(records: Records, options: set[str]) -> Block:
    if not re.search("[VH]", records.peek().partition("!")[0][:50]):
        return snap.read(records, options & magnitudes.FORMATS)
    if options & magnitudes.FORMATS:
        raise records.error("data without phase are read from SNAP's decks. Use one.")
    return orca.read(records)


def _case(path: Path, records: Records, title: str, model: str | None, with_data: bool) -> Case:
    with located(path):
        options = _options(records)
        table = magnitudes.matching_of(records, options)
        coherent: Any
        coherent, normalise, shared = ("all", None, True) if table else _objective(records, options)
        errors = replace(_sampler(records, options), shared=shared)
        block = _BLOCKS[model](records, options) if model else _own_block(records, options)
        record(path, "case", f"a deck for {model or 'SNAP, SNAPRD or ORCA'}")
        scene = block.scene
        lines = [
            (
                records.numbers(block.columns + 3, "a pointer, its bounds and its steps"),
                records.where,
            )
            for _ in range(records.count("the number of parameters", 0, MAX_PARAMETERS))
        ]
        if "E" in options:
            scene = _with_shapes(beside(path, f"{path.stem}.eof"), block)
        scene, order = _with_priors(scene, block, lines)
        if block.horizontal and coherent == "ranges":
            coherent = "phones"
    case = Case(
        title=title,
        frequencies=block.frequencies,
        **_tidied(scene)._asdict(),
        data=_data(beside(path, f"{path.stem}.in"), block, options)
        if with_data and not table
        else None,
        matching=Matching(normalise=normalise, coherent=coherent),
        errors=errors,
        solver=block.solver,
        order=order,
    )
    if not table:
        return case
    with located(path):
        case = replace(case, matching=replace(table, incoherent=block.incoherent))
        return magnitudes.with_table(case, beside(path, f"{path.stem}.in"), options)


def _letters(records: Records) -> set[str]:
    line = records.raw("SAGA's options").partition("!")[0]
    return {m[0][:2] for m in _OPTION.finditer(line[:40]) if m.start() < 38}


def _options(records: Records) -> set[str]:
    for option in sorted(options := _letters(records)):
        if option[0] in _REFUSED:
            raise records.error(
                f"SAGA option '{option}' ({_REFUSED[option[0]]}) is not supported. Remove it."
            )
    return options


def _objective(records: Records, options: set[str]) -> tuple[Any, Any, bool]:
    chosen = options & {"c", *_OBJECTIVES}
    if len(chosen) != 1 or len(options & {"c", "e", "T"}) != 1 or {"b", "B"} <= options:
        raise records.error(
            "give one data format and one objective: 'c' (with 'b' or 'B'), or 'e' or 'T' with one "
            f"of {', '.join(_OBJECTIVES)}."
        )
    if "c" in options:
        return (
            "phones",
            "trace" if "b" in options else "eigenvalue" if "B" in options else "none",
            "O" not in options,
        )
    return _OBJECTIVES[chosen.pop()]


def _sampler(records: Records, options: set[str]) -> Errors:
    """Pass over the search's settings, and take the likelihood from the sampler's."""
    records.numbers(3, "the search's sizes")
    records.numbers(3, "the search's rates")
    if not any(option.startswith("S") for option in options):
        return Errors()
    temperature = records.numbers(4, "the sampler's settings")[0]
    rank = number(next(iter(records.surplus), ""))
    if (
        rank is None
        and len(alone := records.peek().partition("!")[0].split()) == 1
        and number(alone[0])
    ):
        rank = records.numbers(1, "the rank")[0]
    if not ((rank or 0) if "*" in options else temperature) > 0:
        needed = "the rank, the fifth number," if "*" in options else "nu, the first number,"
        raise records.error(f"{needed} sets the likelihood. Give a positive one.")
    return (
        Errors(sensors=rank, frequencies=1.0) if "*" in options else Errors(temperature=temperature)
    )


def _pointer(
    block: Block, known: dict[str, Any], numbers: list[float], values: list[float]
) -> Pointer:
    whole = [int(np.clip(n, -1e9, 1e9)) for n in numbers]
    if whole[0] == _VARIANCE:
        raise InputError(
            "pointer 29 (the error variance) is not supported. Remove it, convert the deck, and "
            'set variance = "sampled".'
        )
    pointer = (
        Pointer((f"shape1.amplitude{whole[1]}",))
        if whole[0] == _AMPLITUDE
        else block.pointer(whole, values)
    )
    if not set(pointer.names) <= set(known):
        raise InputError(
            f"pointer {' '.join(map(str, whole))} names nothing in this deck. Check its index and "
            "the option that it needs, or remove it."
        )
    return pointer


def _with_shapes(path: Path, block: Block) -> Scene:
    """SAGA's shape functions replace their targets' values, where ours are added to them."""
    with located(path):
        records, known = Records(read_text(path), comments=True), written(block.scene)
        sizes = records.numbers(3, "the numbers of functions, targets and blocks")
        functions, count, blocks = (
            records.whole(n, "each of these numbers", 1, 2000) for n in sizes
        )
        pointers = []
        for _ in range(count):
            numbers = records.numbers(block.columns, "a target's pointer")
            with located(records.where):
                pointers.append(_pointer(block, known, numbers, [0.0]))
        matrix, row, column = np.zeros((count, functions)), 0, 0
        for _ in range(blocks):
            sizes = records.numbers(2, "a block's numbers of functions and targets")
            width = records.whole(
                sizes[0], "the block's number of functions", 1, functions - column
            )
            height = records.whole(sizes[1], "the block's number of targets", 1, count - row)
            rows = [records.numbers(width, "a row of coefficients") for _ in range(height)]
            matrix[row : row + height, column : column + width] = rows
            row, column = row + height, column + width
        if (row, column) != matrix.shape:
            raise records.error(
                "the blocks do not add up to the totals on the first line. Correct them."
            )
        amplitudes = records.numbers(functions, "the baseline amplitudes")
    targets = {
        name: p.factor * row for p, row in zip(pointers, matrix, strict=True) for name in p.names
    }
    shape = Shape(
        targets=tuple(targets),
        functions=np.transpose(list(targets.values())).tolist(),
        amplitudes=amplitudes,
    )
    zeros = {n: replace(known[n], plus=0.0) if isinstance(known[n], Tied) else 0.0 for n in targets}
    return substitute(block.scene, zeros)._replace(shapes=(shape,))


def _with_priors(
    scene: Scene, block: Block, lines: list[tuple[list[float], str]]
) -> tuple[Scene, tuple[str, ...]]:
    known, order = written(scene), []
    values: dict[str, Prior | Tied] = {}
    shaped = {target for shape in scene.shapes for target in shape.targets}
    for (*numbers, low, high, steps), line in lines:
        with located(line):
            names, factor = _pointer(block, known, numbers, [low, high])
            if set(names) & {*values, *shaped}:
                raise InputError(
                    f"{names[0]} is set twice, by pointers or shape functions. Keep one."
                )
            if not low < high:
                raise InputError(
                    f"the bounds of {names[0]} are reversed or equal. Put the lower first."
                )
            bounds = sorted([factor * low, factor * high])
            points = int(np.clip(steps, 2, 1e6))
            # A later sector's length is what its end adds to its start.
            tie = own if isinstance(own := known[names[0]], Tied) else None
            prior = Prior((bounds[0], bounds[1]), value=tie.plus if tie else own, points=points)
            values[names[0]] = replace(tie, plus=prior) if tie else prior
        values |= {name: Tied(names[0]) for name in names[1:]}
        order.append(f"{names[0]}_offset" if tie else names[0])
    # The last point of a profile moves with the bottom of its medium.
    for extent in [
        n for n in (*values, *shaped) if n.endswith(("water.depth", "layer1.thickness"))
    ]:
        medium = extent.rpartition(".")[0]
        if depths := [name for name in known if re.fullmatch(rf"{medium}\.depth\d+", name)]:
            values[depths[-1]] = Tied(extent)
    return substitute(scene, values), tuple(order)


def _tidied(scene: Scene) -> Scene:
    """Drop the fields that were there only in case a pointer named them."""
    shaped = {target for shape in scene.shapes for target in shape.targets}

    def without(name: str, thing: Any, **idle: Any) -> Any:
        same = [
            key
            for key, value in idle.items()
            if isinstance(value, float) and getattr(thing, key) == value
        ]
        return replace(thing, **{key: None for key in same if f"{name}.{key}" not in shaped})

    layers = [
        without(
            f"layer{n}",
            layer,
            bottom_density=None if f"layer{n}.density" in shaped else layer.density,
        )
        for n, layer in enumerate(scene.waveguide.layers, 1)
    ]
    guide = tidied(replace(scene.waveguide, layers=tuple(layers)), shaped)
    layers = [replace(a, conformal=a.roughness is not None) for a in guide.layers]
    return scene._replace(
        waveguide=replace(guide, layers=tuple(layers)),
        source=without("source", scene.source, delay=0.0),
        array=without("array", scene.array, depth=written(scene)["array.depths1"]),
    )


def _data(path: Path, block: Block, options: set[str]) -> Observations:
    phones, ranges = block.scene.array.count, np.size(block.scene.source.range)
    # Each block of the file runs over receivers or, with 'T', over ranges.
    turned = "e" in options if block.horizontal else "T" in options
    values = data.read_for_deck(
        path, block.frequencies, phones if turned else ranges, "c" in options
    )
    name = "csdm" if "c" in options else "pressure"
    fields: dict[str, Any] = {name: values.swapaxes(1, 2) if turned else values}
    return Observations(np.array(block.frequencies), **fields, origin=str(path))
