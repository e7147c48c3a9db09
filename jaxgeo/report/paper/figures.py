"""Figures at a journal's size, resolution and format, with no title."""

from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.compute.atomic import staged
from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.results.survey import Survey
from jaxgeo.report import canvas, page, section

WIDTHS = {"column": 8.5, "page": 17.0}
"""In cm, as the Journal of the Acoustical Society of America has them."""

_FINEST = 1200  # dpi


class Print(NamedTuple):
    width: float  # cm
    dpi: int
    formats: list[str]

    @classmethod
    def of(cls, width: str | None, dpi: int | None, formats: str | None) -> "Print":
        """From what a user typed."""
        text = (width or "page").strip().lower()
        try:
            centimetres = WIDTHS.get(text) or float(text.removesuffix("cm"))
        except ValueError:
            raise InputError("--width: give centimetres, or column, or page.") from None
        if not 50 <= (dpi := canvas.PRINT_DPI if dpi is None else dpi) <= _FINEST:
            raise InputError(f"--dpi: give from 50 to {_FINEST}.")
        kinds = list(dict.fromkeys((formats or "pdf").lower().replace(",", " ").split() or ["pdf"]))
        if unknown := [kind for kind in kinds if kind not in canvas.FORMATS]:
            cure = suggestion(unknown[0], canvas.FORMATS)
            raise InputError(f"--format: '{unknown[0]}' is unknown. {cure}")
        with canvas.printed(centimetres):  # which refuses a width that is out of reason
            return cls(centimetres, dpi, kinds)

    def paths(self, stem: Path) -> list[Path]:
        return [stem.with_name(f"{stem.name}.{kind}") for kind in self.formats]

    def save(self, figure: Figure, stem: Path) -> None:
        canvas.save(figure, "", *self.paths(stem), dpi=self.dpi)


def write(folder: Path, result: Posterior | Survey, style: Print) -> None:
    """Every figure of a result, into a new folder."""
    with staged(folder) as temporary, canvas.printed(style.width):
        temporary.mkdir()
        if isinstance(result, Survey):
            style.save(section.section(result), temporary / "section")
        else:
            for each in page.sections(result):
                style.save(each.figure, temporary / each.name)
