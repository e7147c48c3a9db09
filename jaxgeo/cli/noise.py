"""Commands that make data of a recording, and one that makes the covariance of a model's errors."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxgeo.cli.console import progress, show, show_json, show_table, warn
from jaxgeo.cli.options import CaseName, Json, Seed, numbers, whole_numbers
from jaxgeo.errors import InputError, located

Out = Annotated[Path | None, Option(help="The .nc or .npz to write.")]
Mesh = Annotated[float | None, Option(help="In m, in place of the solver's own choice.")]
RecordingFile = Annotated[Path, Argument(help="A WAV, AIFF, FLAC, SIO, .npy or .mat file.")]
Rate = Annotated[
    float | None, Option(help="The sampling rate in Hz, if the file does not state it.")
]
Variable = Annotated[str | None, Option(help="The matrix to read, if a .mat file holds several.")]


def csdm(
    recording: RecordingFile,
    frequencies: Annotated[str, Option(metavar="F,F,…", help="The tones, in Hz.")],
    out: Out = None,
    snapshot: Annotated[float, Option(help="The length of a snapshot, in s.")] = 1.0,
    overlap: Annotated[float, Option(help="The share by which snapshots overlap.")] = 0.5,
    tapers: Annotated[
        int, Option(help="This many DPSS tapers, in place of a Kaiser–Bessel window.")
    ] = 0,
    start: Annotated[float, Option(help="In s.")] = 0.0,
    end: Annotated[float | None, Option(help="In s.")] = None,
    channels: Annotated[
        str | None, Option(metavar="N,N-N,…", help="From 1, in the order of the case's phones.")
    ] = None,
    track: Annotated[float, Option(help="Follow each tone within this many Hz.")] = 0.0,
    every: Annotated[
        float | None,
        Option(help="For a moving source: timed matrices, one for each so many seconds."),
    ] = None,
    rate: Rate = None,
    variable: Variable = None,
    as_json: Json = False,
) -> None:
    """Turn a recording into a data file of cross-spectral matrices."""
    from jaxgeo.data.spectra import cross_spectra
    from jaxgeo.formats import datafile
    from jaxgeo.formats.notes import doubted
    from jaxgeo.formats.recording import open_recording

    datafile.check_target(path := out or Path(f"{recording.stem}-csdm.nc"))
    with doubted() as doubts:
        opened = open_recording(recording, rate, variable)
    warn(doubts)
    tones = numbers(frequencies, "--frequencies")
    used = None if channels is None else whole_numbers(channels, "--channels")
    with located(recording), progress() as update:
        found = cross_spectra(
            opened, tones, snapshot, overlap, tapers, start, end, used, track, update, every
        )
    datafile.write(path, found.data)
    warn(found.warnings)
    if as_json:
        facts = {
            "snapshots": found.data.snapshots,
            **({} if every is None else {"times": found.data.times}),
            "snr": found.snr,
            "tracked": found.tracks.mean(0),
            "dead": found.dead,
        }
        return show_json(
            {
                "data": str(path),
                "frequencies": tones,
                **facts,
                "clipped": found.clipped,
                "warnings": doubts + found.warnings,
            }
        )
    rows = [
        [f"{f:g}", f"{snr:.1f}", f"{path.min():.2f} to {path.max():.2f}"]
        for f, snr, path in zip(tones, found.snr, found.tracks.T, strict=True)
    ]
    show_table(["tone (Hz)", "array SNR (dB)", "taken at (Hz)"], rows)
    timed = "" if every is None else f" with {found.data.sources:,} times, each"
    show(f"Wrote {path},{timed} from {found.data.snapshots:,} snapshots.")


def spectrogram(
    recording: RecordingFile,
    band: Annotated[str, Option(metavar="LOW,HIGH", help="In Hz.")],
    out: Annotated[Path | None, Option(help="The .csv, .nc or .npz to write.")] = None,
    resolution: Annotated[float, Option(help="The width of each band, in Hz.")] = 1.0,
    every: Annotated[float, Option(help="The time over which each level is a mean, in s.")] = 8.0,
    start: Annotated[float, Option(help="In s.")] = 0.0,
    end: Annotated[float | None, Option(help="In s.")] = None,
    channels: Annotated[
        str | None, Option(metavar="N,N-N,…", help="From 1. Several need --depths.")
    ] = None,
    depths: Annotated[
        str | None, Option(metavar="Z,Z,…", help="Of the channels' phones, in m.")
    ] = None,
    rate: Rate = None,
    variable: Variable = None,
    as_json: Json = False,
) -> None:
    """Turn a recording into a table of level against time and frequency."""
    import numpy as np

    from jaxgeo.bayes.kinds.loss.table import Loss
    from jaxgeo.data.spectrogram import spectrogram as levels_of
    from jaxgeo.formats import datafile
    from jaxgeo.formats.notes import doubted
    from jaxgeo.formats.recording import open_recording

    datafile.check_target(path := out or Path(f"{recording.stem}-levels.csv"), matrices=False)
    with doubted() as doubts:
        opened = open_recording(recording, rate, variable)
    used = None if channels is None else whole_numbers(channels, "--channels")
    at = None if depths is None else np.array(numbers(depths, "--depths"))[:, None]
    count, ends = opened.channels if used is None else len(used), numbers(band, "--band")
    if count != (1 if at is None else len(at)) or (at is not None and not (at > 0).all()):
        raise InputError(
            f"{recording}: {count} of its channels are in use. Choose one with --channels, or give "
            "each a depth below the surface with --depths."
        )
    with located(recording), progress() as update:
        found = levels_of(opened, ends, resolution, every, start, end, used, update)
    table = Loss(
        frequency=found.frequencies.round(6)[:, None, None],
        depth=at,
        time=found.times.round(3),
        level=found.levels.round(3),
    )
    datafile.write(path, table)
    warn(doubts := doubts + found.warnings)
    if as_json:
        axes = {"frequencies": table.frequencies, "times": np.unique(table.time)}
        return show_json({"data": str(path), **axes, "rows": len(table.time), "warnings": doubts})
    show(f"Wrote {path}, with {len(found.frequencies):,} bands at {len(found.times):,} times.")


def covariance(
    case: CaseName,
    out: Out = None,
    speed_rms: Annotated[float, Option(help="Of the water's random sound speed, in m/s.")] = 2.0,
    range_length: Annotated[float, Option(help="Its correlation length in range, in m.")] = 100.0,
    depth_length: Annotated[float, Option(help="Its correlation length in depth, in m.")] = 10.0,
    depth_sd: Annotated[float, Option(help="Of the water depth, in m.")] = 0.0,
    sediment_sd: Annotated[float, Option(help="Of the sediment's speed, in m/s.")] = 0.0,
    snr: Annotated[
        float, Option(help="Of the whole array against the ambient noise, in dB.")
    ] = 40.0,
    realisations: Annotated[int, Option(help="How many random seas to solve.")] = 1000,
    range_step: Mesh = None,
    depth_step: Mesh = None,
    terms: Annotated[
        int | None, Option(help="Padé terms, in place of the solver's own choice.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate what the model leaves out, and write the covariance of its errors."""
    from jaxgeo.analysis.modelling_errors import modelling_covariance
    from jaxgeo.data.observations import Observations
    from jaxgeo.formats import datafile
    from jaxgeo.formats.load import load_model

    datafile.check_target(path := out or Path(f"{Path(case).stem}-covariance.nc"))
    problem = load_model(case)
    warn(problem.case.notes)
    with located(case), progress() as update:
        found = modelling_covariance(
            problem,
            speed_rms=speed_rms,
            range_length=range_length,
            depth_length=depth_length,
            depth_sd=depth_sd,
            sediment_sd=sediment_sd,
            snr=snr,
            realisations=realisations,
            seed=seed,
            range_step=range_step,
            depth_step=depth_step,
            terms=terms,
            progress=update,
        )
    datafile.write(
        path, Observations(found.frequencies, csdm=found.covariance, snapshots=realisations)
    )
    if as_json:
        return show_json(
            {
                "covariance": str(path),
                "frequencies": found.frequencies,
                "signal_to_error": found.ratios,
                "warnings": problem.case.notes,
            }
        )
    rows = [[name, *(f"{value:.1f}" for value in values)] for name, values in found.ratios.items()]
    show_table(["signal-to-error ratio (dB)", *(f"{f:g} Hz" for f in found.frequencies)], rows)
    show(f'Wrote {path}. Use it with covariance = "{path.name}" under [errors].')
