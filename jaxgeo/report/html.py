"""What the pages share: their templates, and figures that are both saved and embedded."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from jaxgeo.compute.atomic import staged
from jaxgeo.report import canvas


def drawn(folder: Path, name: str, figure: Figure, title: str) -> str:
    """Save a figure among the folder's, and return it as a page embeds it."""
    paths = [folder / "figures" / f"{name}.{kind}" for kind in ("png", "pdf")]
    canvas.save(figure, title, *paths, replace=True)
    return base64.b64encode(paths[0].read_bytes()).decode()


def render(folder: Path, template: str, **values: Any) -> None:
    """Write the folder's `report.html`. Whatever text the values hold stays text."""
    environment = Environment(
        loader=PackageLoader("jaxgeo.report", "."), autoescape=True, undefined=StrictUndefined
    )
    with staged(folder / "report.html", replace=True) as path:
        path.write_text(environment.get_template(template).render(**values), encoding="utf-8")
