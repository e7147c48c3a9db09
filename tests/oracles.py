"""Other people's codes, as independent references for the tests and the benchmarks."""

import numpy as np


def media(waveguide):
    """Each medium's absolute depths, speeds and the medium itself."""
    top = 0.0
    for medium in waveguide.media:
        depths, speeds = (np.asarray(a, float) for a in medium.profile())
        extent = float(medium.extent)
        cut = np.append(depths[depths < extent - 1e-6], extent)
        yield top + cut, np.interp(cut, depths, speeds), medium
        top += extent


def write_kraken(
    path,
    waveguide,
    frequency,
    source=10.0,
    depths=(20.0,),
    distance=1000.0,
    density=20,
    converge=1000,
    speeds=None,
):
    """An .env and .flp with `density` mesh points a wavelength, refined for `converge` km.

    The least and greatest phase `speeds` are those of the trapped modes, unless they are given.
    """
    floor, letter = waveguide.floor, "C" if waveguide.water.linear == "c" else "N"
    lines = ["'test'", f"{frequency}", f"{len(waveguide.media)}", f"'{letter}VW'"]
    for z, c, medium in media(waveguide):
        lines.append(f"{int(density * np.ptp(z) * frequency / c.min()) + 10} 0 {z[-1]:.9f}")
        lines += [
            f"{a:.9f} {b:.9f} 0 {float(medium.density)} {float(medium.attenuation)} 0"
            for a, b in zip(z, c, strict=True)
        ]
    lines += [
        "'A' 0",
        f"{z[-1]:.9f} {float(floor.speed)} 0 {float(floor.density)} {float(floor.attenuation)} 0",
    ]
    lists = ["1", f"{source} /", f"{len(depths)}", " ".join(map(str, sorted(depths))) + " /"]
    lines.append("{} {}".format(*speeds or (0, float(floor.speed))))
    path.write_text("\n".join([*lines, f"{converge}", *lists, ""]))
    head = ["/", "'RA'", "9999", "1", "0 /", "1", f"{distance / 1000} /"]
    offsets = [f"{len(depths)}", "0 " * len(depths) + "/", ""]
    path.with_suffix(".flp").write_text("\n".join(head + lists + offsets))
    return path


def pelagic_case(path):
    import pelagic

    return pelagic.kraken.load(path, flp=path.with_suffix(".flp"))


def pelagic_wavenumbers(path):
    return pelagic_case(path).run().frequencies[0].profiles[0].modes.wavenumbers


def pyram_field(waveguide, frequency, source, depths, distance, range_step, depth_step, terms=4):
    """The field at one range, up to a constant, in our sign convention."""
    from pyram.PyRAM import PyRAM

    (z, c, _), *layers = media(waveguide)
    variation, floor = waveguide.variation, waveguide.floor
    ranges, speeds = np.zeros(1), c[:, None]
    if variation is not None:
        ranges = np.arange(0, distance, range_step)
        rows = [
            np.interp(ranges + range_step / 2, variation.ranges, column)
            for column in np.transpose(variation.speed_change)
        ]
        z, speeds = variation.depths, np.interp(variation.depths, z, c)[:, None] + rows
    seabed = [
        [a - z[-1], b, m.density, m.attenuation]
        for zs, cs, m in layers
        for a, b in zip(zs, cs, strict=True)
    ]
    seabed.append([seabed[-1][0] + 1e-3, floor.speed, floor.density, floor.attenuation])
    below, *properties = np.array(seabed, float).T
    model = PyRAM(
        frequency, source, depths[0], z, ranges, speeds, below.copy(), np.zeros(1),
        *(p[:, None] for p in properties), np.array([[0, z[-1]]]),
        rmax=distance, dr=range_step, dz=depth_step, np=terms, lyrw=10,
        ndr=round(distance / range_step),
    )  # fmt: skip
    result = model.run()
    return np.interp(depths, result["Depths"], result["CP Grid"][:, -1]).conj()
