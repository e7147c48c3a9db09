"""Time series as WAV, and a synthesis as netCDF."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.kinds.waveform.synthesis import Synthesis
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.errors import InputError
from jaxgeo.formats.variables import VERSION

_PEAK = 0.9  # of full scale


def check_target(path: Path, draws: int = 0) -> None:
    if path.suffix.lower() not in (".wav", ".nc"):
        raise InputError(
            f"{path}: a time series is written as WAV or netCDF. End it in .wav or .nc."
        )
    if draws and path.suffix.lower() != ".nc":
        raise InputError(f"{path}: only netCDF can hold draws. End the name in .nc.")
    check_free(path)


def write_wav(path: Path, samples: Float[np.ndarray, "time phone"], rate: float) -> float:
    """In floating point, nearly filling the scale. The result is the pressure at full scale."""
    from scipy.io import wavfile

    if rate != round(rate):
        raise InputError(f"{path}: WAV cannot hold a rate of {rate:g} Hz. End the name in .nc.")
    scale = float(np.abs(samples).max()) / _PEAK or 1.0
    with staged(path) as temporary:
        wavfile.write(temporary, round(rate), (samples / scale).astype(np.float32))
    return scale


def write_netcdf(path: Path, made: Synthesis) -> None:
    """It can be read back as a recording."""
    import xarray

    variables = {
        "samples": (("time", "phone"), made.samples),
        "rate": ((), made.rate, {"units": "Hz"}),
        "start": ((), made.start, {"units": "s"}),
        "range": (("phone",), made.ranges, {"units": "m"}),
        "depth": (("phone",), made.depths, {"units": "m"}),
    } | ({"draws": (("draw", "time", "phone"), made.draws)} if len(made.draws) else {})
    axes = {"time": ("time", made.times, {"units": "s"})}
    facts = {
        "jaxgeo_data_version": VERSION,
        "band": made.band,
        "warnings": "\n".join(made.warnings),
    }
    with staged(path) as temporary:
        xarray.Dataset(variables, axes, facts).to_netcdf(temporary, engine="h5netcdf")
