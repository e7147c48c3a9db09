"""The Acoustics Toolbox's `.env` and `.flp` files: KRAKEN's, SCOOTER's and BELLHOP's."""

from jaxgeo.formats.kraken.environment import Environment, read, read_seabed
from jaxgeo.formats.kraken.grid import read_grid

__all__ = ["Environment", "read", "read_seabed", "read_grid"]
