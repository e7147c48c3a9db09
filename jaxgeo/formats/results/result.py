"""The result folder: `summary.json`, `posterior.nc`, `diagnostics.nc`, and the case and data."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from jaxgeo.analysis.prediction import Prediction
from jaxgeo.bayes.posterior import VERSION, Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.profile import PROPERTIES
from jaxgeo.compute.atomic import staged
from jaxgeo.errors import Doubt, InputError
from jaxgeo.formats.arrays import reading
from jaxgeo.formats.load import load
from jaxgeo.formats.results.migration import with_kind
from jaxgeo.formats.text import check_file, read_text
from jaxgeo.formats.toml import writer as toml_writer
from jaxgeo.sampling.estimate import LEVELS, Statistics, Weighted

_WEIGHTED = "weighted_posterior"
_SETTLED = "settled-case.toml"
_AS_THEY_ARE = "misfit converged method seed options details evaluations seconds".split()


def write(folder: Path, posterior: Posterior, pointwise: dict[str, np.ndarray]) -> None:
    """Fill a folder. Where the error model needed a best fit, the settled case is kept as well.

    `pointwise` has the log-likelihood of each datum at each draw, by the name of its set.
    """
    toml_writer.write(folder / "case.toml", posterior.given or posterior.problem)
    if posterior.given:
        toml_writer.write(folder / _SETTLED, posterior.problem, "settled-")
    (folder / "summary.json").write_text(
        json.dumps(posterior.summary(), indent=1), encoding="utf-8"
    )
    axes, problem = ("chain", "draw"), posterior.problem
    indices = {
        name: ((name,), np.arange(size))
        for name, size in zip(axes, posterior.draws.shape, strict=False)
    }
    density = posterior.log_likelihoods + problem.log_prior(posterior.draws)
    with h5netcdf.File(folder / "posterior.nc", "w") as file:
        file.attrs.update(inference_library="jaxgeo", jaxgeo_result_version=VERSION)
        draws = {name: (axes, posterior.draws[..., n]) for n, name in enumerate(problem.names)}
        _fill(
            file.create_group("posterior"),
            indices | draws,
            dict(zip(problem.names, problem.units, strict=True)),
        )
        _fill(
            file.create_group("sample_stats"),
            indices
            | {"lp": (axes, density), "data_log_likelihood": (axes, posterior.log_likelihoods)},
        )
        if pointwise:
            each = {name: ((*axes, f"{name}_datum"), a) for name, a in pointwise.items()}
            _fill(file.create_group("log_likelihood"), indices | each)
        if posterior.weighted:
            columns = [*posterior.weighted.draws.T, posterior.weighted.log_weights]
            names = zip([*problem.names, "log_weight"], columns, strict=True)
            _fill(file.create_group(_WEIGHTED), {name: (("sample",), a) for name, a in names})
        if profile := posterior.profile:
            bands = {f"{n}_{q}": band for n in PROPERTIES for q, band in profile.pop(n).items()}
            along = {name: (("depth",), a) for name, a in (profile | bands).items()}
            _fill(file.create_group("profile"), along, {"depth": "m"})
        if counts := posterior.layer_count:
            _fill(file.create_group("layer_count"), {n: (("count",), a) for n, a in counts.items()})
        _fill(file.create_group("observed_data"), model_of(problem).observed())
    with h5netcdf.File(folder / "diagnostics.nc", "w") as file:
        arrays: dict[str, np.ndarray] = {}
        for name, values in posterior.arrays.items():
            split = np.iscomplexobj(values)
            arrays |= (
                {f"{name}.real": values.real, f"{name}.imag": values.imag}
                if split
                else {name: values}
            )
        _fill(
            file,
            {name: ([f"{name}_{n}_axis" for n in range(a.ndim)], a) for name, a in arrays.items()},
        )


def load_result(folder: str | PathLike[str]) -> Posterior:
    """The posterior that a result folder holds."""
    folder = Path(folder)
    if not (folder / "summary.json").is_file():
        raise InputError(
            f"{folder}: it is not a result, having no summary.json. Name a folder that invert "
            "wrote, or one of a survey's stations."
        )
    with reading(folder / "summary.json", "a summary"):
        summary = json.loads(read_text(folder / "summary.json"))
        if summary["version"] != VERSION:
            raise InputError(f"{folder}: a later jaxgeo wrote it. Upgrade jaxgeo.")
        rows = summary["parameters"] + summary.get("layer_slots", [])
        table = np.array(
            [[row[key] for row in rows] for key in ("map", "mean", "q05", "q50", "q95")], float
        )
        kept = {key: summary[key] for key in _AS_THEY_ARE}
        kept |= {
            "basins": summary.get("basins"),
            "warnings": _warnings(summary),
            "evidences": {k: tuple(v) for k, v in summary["evidences"].items()},
        }
        statistics = summary["covariance"] and Statistics(
            table[1], np.array(summary["covariance"]), table[2:]
        )
    given = load(folder / "case.toml")
    problem = load(folder / _SETTLED) if (folder / _SETTLED).exists() else given
    if problem.names != [row["name"] for row in rows]:
        raise InputError(
            f"{folder}: its case no longer has the parameters of its summary. Restore case.toml."
        )
    for name in "posterior.nc", "diagnostics.nc":
        check_file(folder / name)
    with (
        reading(folder / "posterior.nc", "a posterior"),
        h5netcdf.File(folder / "posterior.nc") as file,
    ):
        draws = np.stack([file["posterior"][name][...] for name in problem.names], -1)
        log_likelihoods = file["sample_stats"]["data_log_likelihood"][...]
        if _WEIGHTED in file.groups:
            *columns, weights = (file[_WEIGHTED][n][...] for n in (*problem.names, "log_weight"))
            kept["weighted"] = Weighted(np.column_stack(columns), weights)
    with (
        reading(folder / "diagnostics.nc", "netCDF"),
        h5netcdf.File(folder / "diagnostics.nc") as file,
    ):
        arrays = {name: variable[...] for name, variable in file.variables.items()}
    for name in [name.removesuffix(".real") for name in arrays if name.endswith(".real")]:
        arrays[name] = arrays.pop(f"{name}.real") + 1j * arrays.pop(f"{name}.imag")
    return Posterior(
        problem=problem,
        given=None if problem is given else given,
        draws=draws,
        log_likelihoods=log_likelihoods,
        best=table[0],
        statistics=statistics,
        arrays=arrays,
        **kept,
    )


def _warnings(summary: dict[str, Any]) -> tuple[Doubt, ...]:
    texts, stored = summary["warnings"], summary["details"].get("warnings", ())
    if len(stored) != len(texts):
        return tuple(map(with_kind, texts))
    return tuple(Doubt(text, own["kind"]) for text, own in zip(texts, stored, strict=True))


def write_cube(
    path: Path, axes: dict[str, np.ndarray], tiles: Iterable[tuple[Any, np.ndarray, np.ndarray]]
) -> None:
    """Every cell of a grid, in chunks of one tile."""
    with h5netcdf.File(path, "w") as file:
        file.attrs["jaxgeo_result_version"] = VERSION
        _fill(file, {name: ((name,), nodes) for name, nodes in axes.items()})
        for box, *values in tiles:
            for name, tile in zip(("misfit", "log_likelihood"), values, strict=True):
                if name not in file.variables:
                    file.create_variable(name, tuple(axes), float, chunks=tile.shape)
                file.variables[name][box] = tile


def write_prediction(path: Path, prediction: Prediction) -> None:
    axes = {
        "quantile": LEVELS,
        "frequency": prediction.frequencies,
        "depth": prediction.depths,
        "range": prediction.ranges,
    }
    variables: dict[str, Any] = {
        name: ((name,), np.asarray(values)) for name, values in axes.items()
    }
    variables |= {
        "loss": (tuple(axes), prediction.quantiles),
        "best_loss": (tuple(axes)[1:], prediction.best),
    }
    with staged(path) as temporary, h5netcdf.File(temporary, "w") as file:
        file.attrs.update(jaxgeo_result_version=VERSION, warnings="\n".join(prediction.warnings))
        file.attrs.update(
            incoherent=int(prediction.incoherent), octaves=prediction.bandwidth or 0.0
        )
        _fill(
            file,
            variables,
            {"frequency": "Hz", "depth": "m", "range": "m", "loss": "dB", "best_loss": "dB"},
        )


def _fill(group: Any, variables: dict[str, Any], units: dict[str, str] | None = None) -> None:
    for name, (axes, values) in variables.items():
        for axis, size in zip(axes, values.shape, strict=True):
            if axis not in group.dimensions:
                group.dimensions[axis] = size
        variable = group.create_variable(name, tuple(axes), data=values)
        if units and units.get(name):
            variable.attrs["units"] = units[name]
