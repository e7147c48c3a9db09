"""The incoherent sum of adiabatic modes."""

from jaxgeo.acoustics.adiabatic.solver import TrappedAdiabatic
from jaxgeo.acoustics.incoherent import IncoherentModes


class IncoherentAdiabatic(TrappedAdiabatic):
    """Its field is real, as that of `IncoherentModes` is, and no other solver checks it."""

    checked_by = None
    flat = IncoherentModes()
    coherent = False
