"""Commands that describe the baseline waveguide, and need no source or array."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxgeo.cli.console import say, show_json, show_table, warn
from jaxgeo.cli.options import AnyCase, FigurePath, Json, figure_path, is_kraken, numbers, pairs
from jaxgeo.cli.results import Best
from jaxgeo.errors import InputError, located

_MOST_COEFFICIENTS = 2_000_000


def modes(
    case: AnyCase,
    lossless: Annotated[bool, Option("--lossless", help="Leave out every attenuation.")] = False,
    figure: FigurePath = None,
    best: Best = False,
    as_json: Json = False,
) -> None:
    """The trapped modes of the baseline or a best fit, with their group speeds."""
    import numpy as np

    from jaxgeo.acoustics.dispersion import group_speeds
    from jaxgeo.acoustics.gridded import trapped_modes
    from jaxgeo.acoustics.modes.listing import mode_doubts

    path = figure_path(figure, f"{Path(case).stem}-modes.png", as_json)
    title, waveguide, frequencies, limits, warnings = _waveguide(case, best)
    with located(case):
        found = trapped_modes(
            waveguide,
            frequencies,
            depths := np.linspace(0, float(waveguide.bottom), 801 if path else 1),
            *limits,
        )
        speeds = group_speeds(waveguide, frequencies, [k.real for k, _ in found], limits[0])
        warnings = warnings + mode_doubts(waveguide, frequencies)
    ks = [k.real + 0j if lossless else k for k, _ in found]
    none = [f for f, k in zip(frequencies, ks, strict=True) if not len(k)]
    warn(warnings := warnings + [f"No mode is trapped at {f:g} Hz." for f in none])
    if path:
        from jaxgeo.report import canvas
        from jaxgeo.report.drawings import fields

        canvas.save(
            fields.mode_shapes(depths, found[0].shapes),
            f"{title} ({frequencies[0]:g} Hz)".strip(),
            path,
        )
        say(f"Drew {path}")
    if as_json:
        each = {"k": [pairs(k) for k in ks], "group_speed": speeds}
        return show_json({"frequencies": frequencies, **each, "warnings": warnings})
    head = ["k (1/m)", "phase speed (m/s)", "group speed (m/s)", "loss (dB/km)"]
    for f, k, group in zip(frequencies, ks, speeds, strict=True):
        rows = [
            [
                str(n),
                f"{v.real:.9f}",
                f"{2 * np.pi * f / v.real:.3f}",
                f"{u:.3f}",
                f"{abs(8686 * v.imag):.4g}",
            ]
            for n, (v, u) in enumerate(zip(k, group, strict=True), 1)
        ]
        show_table([f"mode at {f:g} Hz", *head], rows)


def reflection(
    case: AnyCase,
    angles: Annotated[
        str, Option(metavar="V,V,…|FIRST:LAST:COUNT", help="Grazing angles, in degrees.")
    ] = "1:90:90",
    frequencies: Annotated[
        str | None, Option(metavar="F,F,…", help="In Hz, in place of the case's.")
    ] = None,
    heights: Annotated[
        str | None,
        Option(metavar="SOURCE,PHONE", help="Metres above the seabed, for a spherical wave."),
    ] = None,
    bandwidth: Annotated[
        float | None, Option(help="Average the power over this many octaves.")
    ] = None,
    figure: FigurePath = None,
    best: Best = False,
    as_json: Json = False,
) -> None:
    """The reflection coefficient of the baseline or a best fit, by default for a plane wave."""
    import numpy as np

    from jaxgeo.bayes.kinds.reflection.bands import check_band
    from jaxgeo.data.observations import checked_frequencies
    from jaxgeo.formats import kraken
    from jaxgeo.formats.export.case import best_baseline
    from jaxgeo.formats.load import load_baseline

    path = figure_path(figure, f"{Path(case).stem}-reflection.png", as_json)
    grazing = np.array(numbers(angles, "--angles"))
    if not len(grazing) or not ((grazing >= 0) & (grazing <= 90)).all():
        raise InputError("--angles: give grazing angles, from 0 to 90°.")
    check_band(bandwidth, None, ("--bandwidth", ""))
    height = None if heights is None else _height(heights)
    tones = checked_frequencies(numbers(frequencies, "--frequencies")) if frequencies else None
    warnings: list[str] = []
    if best:
        title, own, waveguide, _, warnings = best_baseline(case, water=False)
    elif is_kraken(case):
        title, own, waveguide, *_ = kraken.read_seabed(Path(case), tones)
    else:
        title, own, waveguide, _, warnings = load_baseline(case, tones, water=False)
    tones = own if tones is None else tones
    if len(tones) * len(grazing) > _MOST_COEFFICIENTS:
        raise InputError(f"--angles: frequencies × angles must be at most {_MOST_COEFFICIENTS:,}.")
    with located(case):
        r = _coefficients(waveguide, tones, np.maximum(grazing, 1e-9), height, bandwidth)
    if waveguide.variation is not None:
        warnings.append("The seabed changes with range, and this is the one at the source.")
    warn(warnings)
    if path:
        from jaxgeo.report import canvas
        from jaxgeo.report.drawings import curves

        canvas.save(curves.coefficients(tones, grazing, r), title, path)
        say(f"Drew {path}")
    if as_json:
        found = {"frequencies": tones, "angles": grazing, "r": None if bandwidth else pairs(r)}
        return show_json(found | {"magnitude": np.abs(r), "warnings": warnings})
    for f, row in zip(tones, r, strict=True):
        losses = (-20 * np.log10(np.maximum(np.abs(row), 1e-15))).round(3) + 0.0
        columns = {
            f"grazing angle (°) at {f:g} Hz": [f"{angle:g}" for angle in grazing],
            "|R|": [f"{size:.5f}" for size in np.abs(row)],
            "phase (°)": [f"{phase:.2f}" for phase in np.angle(row, deg=True)],
            "loss (dB)": [f"{loss:.3f}" for loss in losses],
        }
        if bandwidth:
            del columns["phase (°)"]
        show_table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _height(text: str) -> float:
    from jaxgeo.bayes.kinds.reflection.observable import total_height

    if len(heights := numbers(text, "--heights")) != 2:
        raise InputError("--heights: give the source's and the phone's, as in 20,5.")
    return total_height({f"--heights, number {n + 1}": each for n, each in enumerate(heights)})


def _coefficients(
    waveguide: Any, frequencies: Any, angles: Any, height: float | None, bandwidth: float | None
) -> Any:
    """Compiled as a whole, which is several times quicker. In a band they are real."""
    import jax
    import numpy as np

    from jaxgeo.acoustics.reflection import plan_reflection, reflection
    from jaxgeo.acoustics.spherical import plan_spherical, spherical_reflection
    from jaxgeo.bayes.kinds.reflection.bands import bands_about
    from jaxgeo.ocean.quantities import as_members

    members = as_members(waveguide)
    bands = bands_about(frequencies, bandwidth, members)
    nodes, one = bands.frequencies, jax.tree.map(lambda leaf: leaf[0], members)
    if height is None:
        plan = plan_reflection(members, nodes)
        solve = partial(reflection, frequencies=nodes, grazing_degrees=angles, plan=plan)
    else:
        solve = partial(spherical_reflection, plan_spherical(members, nodes, angles, height))
    r: Any = np.asarray(jax.jit(solve)(one))
    return np.sqrt(bands.mean(np.abs(r) ** 2)) if bandwidth else r


def _waveguide(case: str, best: bool) -> tuple[str, Any, Any, tuple[Any, ...], list[str]]:
    """The title, the waveguide, the frequencies, the limits on the modes, and warnings."""
    from jaxgeo.formats import kraken
    from jaxgeo.formats.export.case import best_baseline
    from jaxgeo.formats.load import load_baseline

    if best or not is_kraken(case):
        baseline = best_baseline(case) if best else load_baseline(case)
        title, frequencies, waveguide, most, warnings = baseline
        return title, waveguide, frequencies, (most,), warnings
    environment = kraken.read(Path(case))
    return (
        environment.title,
        environment.waveguide,
        environment.frequencies,
        (None, environment.phase_speeds),
        environment.notes,
    )
