"""Predicted arrival times or reflection coefficients, as netCDF."""

from pathlib import Path

from jaxgeo.analysis.curves import Curves
from jaxgeo.bayes.posterior import VERSION
from jaxgeo.compute.atomic import staged
from jaxgeo.data.tables import UNITS
from jaxgeo.sampling.estimate import LEVELS


def write_curves(path: Path, curves: Curves) -> None:
    import xarray

    axes = {"quantile": list(LEVELS), "frequency": curves.frequencies, curves.axis: curves.places}
    unit = {"units": UNITS.get(curves.quantity, "1")}
    variables = {
        curves.quantity: (list(axes), curves.quantiles, unit),
        f"best_{curves.quantity}": (list(axes)[1:], curves.best, unit),
    }
    facts = {"jaxgeo_result_version": VERSION, "warnings": "\n".join(curves.warnings)}
    with staged(path) as temporary:
        xarray.Dataset(variables, axes, facts).to_netcdf(temporary, engine="h5netcdf")
