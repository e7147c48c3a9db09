"""Run other programs on exported files, and read what they write."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import FortranEOFError, FortranFile


def run(program, folder, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not on the PATH. docs/contributing.md says how to build it")
    done = subprocess.run(
        [program, *arguments], cwd=folder, capture_output=True, text=True, timeout=300, check=True
    )
    assert "Fatal" not in done.stdout + done.stderr, (folder / "best.prt").read_text()[-600:]


def shade(path):
    """The last axis of a `.shd` or a `.grn` file, and its values as [source, depth, that]."""
    raw = path.read_bytes()
    size = 4 * int(np.frombuffer(raw, "<i4", 1)[0])
    *_, sources, depths, count = np.frombuffer(raw, "<i4", 7, 2 * size)
    rows = [np.frombuffer(raw, "<c8", count, (10 + n) * size) for n in range(sources * depths)]
    return np.frombuffer(raw, "<f8", count, 9 * size), np.reshape(rows, (sources, depths, count))


def modes(folder, program="kraken.exe"):
    run(program, folder, "best")
    run("field.exe", folder, "best")
    return shade(folder / "best.shd")[1]


def bellhop(folder):
    run("bellhop.exe", folder, "best")
    return shade(folder / "best.shd")[1]


def scooter(folder, frequency):
    """It gives the Green's function, which is transformed here at the ranges of the `.flp`."""
    run("scooter.exe", folder, "best")
    speeds, green = shade(folder / "best.grn")
    ranges = 1000 * np.array(
        " ".join((folder / "best.flp").read_text().split("\n")[2:]).split()[:-1], float
    )
    k = 2 * np.pi * frequency / speeds
    k, step = k + 1j * (k[-1] - k[0]) / (len(k) - 1), (k[-1] - k[0]) / (len(k) - 1)
    waves = np.exp(0.25j * np.pi - 1j * np.outer(k, ranges)) / np.sqrt(2 * np.pi * ranges)
    return step * (green * np.sqrt(k)) @ waves


def ram_input(path):
    """The numbers of its first lines, its bathymetry, and each range with its four profiles."""
    rows = [
        [float(a) for a in row.split("!")[0].split()] for row in path.read_text().split("\n")[1:-1]
    ]
    head, blocks, ranges, block = sum(rows[:4], []), [], [0.0], []
    for row in rows[4:]:
        if len(row) == 1:
            ranges += row
        elif row[0] < 0:
            blocks, block = [*blocks, np.array(block)], []
        else:
            block.append(row)
    return head, blocks[0], {r: blocks[1 + 4 * n : 5 + 4 * n] for n, r in enumerate(ranges)}


def ram(folder, depths):
    """|p| at the last range."""
    shutil.copy(folder / "best.in", folder / "ram.in")
    run("ram.exe", folder, "./")
    (*_, farthest, dr, ndr, _, dz, ndz, _, _, _, _, _), *_ = ram_input(folder / "best.in")
    with FortranFile(folder / "tl.grid") as file, pytest.raises(FortranEOFError):
        rows = [file.read_ints()]
        while True:
            rows.append(file.read_reals("f4"))
    loss = rows[round(farthest / dr / ndr)]
    return np.interp(depths, dz * (ndz * np.arange(1, len(loss) + 1) - 1), 10 ** (-loss / 20))


def pyram(path, depths):
    """|p| at the last range. Its seabed's depths are from the deepest point of the water's."""
    from pyram.PyRAM import PyRAM

    head, floor, profiles = ram_input(path)
    frequency, source, phone, farthest, dr, _, _, dz, _, _, speed, terms, *_ = head
    z = np.unique(np.concatenate([each[:, 0] for own in profiles.values() for each in own]))
    wet, ranges = np.append(z[z < floor[:, 1].max()], floor[:, 1].max()), np.array(list(profiles))
    water, *seabed = (
        np.transpose([np.interp(z if n else wet, *own[n].T) for own in profiles.values()])
        for n in range(4)
    )
    model = PyRAM(
        frequency, source, phone, wet, ranges, water, z - wet[-1], ranges, *seabed, floor,
        rmax=farthest + dr / 9, dr=dr, dz=dz, np=int(terms), c0=speed, lyrw=2,
    )  # fmt: skip
    found = model.run()
    return np.interp(depths, found["Depths"], 10 ** (-found["TL Grid"][:, -1] / 20))
