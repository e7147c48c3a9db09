"""Simulated inversions for a sediment's porosity, by the default method."""

from dataclasses import replace

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Case, HalfSpace, PhoneArray, Prior, Problem, Source, Water, Waveguide

from .laws import SHEARING, SLIPPING

POROSITY = Prior((0.3, 0.7), value=0.42)
SANDS = {
    "shearing": replace(
        SHEARING,
        porosity=POROSITY,
        compressional_rigidity=Prior((3e7, 1e9), log=True, value=3.8e8),
        strain_hardening=Prior((0.02, 0.2), value=0.06),
    ),
    "slipping": replace(
        SLIPPING, porosity=POROSITY, permeability=Prior((1e-12, 1e-9), log=True, value=5e-11)
    ),
}
DATA = {
    "reflection": {
        "data": jaxgeo.Reflection(frequency=[[300], [1000], [3000]], angle=np.linspace(10, 80, 24))
    },
    "pressure": {
        "frequencies": [150, 400],
        "source": Source(range=800, depth=10),
        "array": PhoneArray(depths=np.linspace(3, 28, 12)),
    },
}


@pytest.mark.validate
@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("sand", SANDS)
def test_the_porosity_is_found(sand, data):
    sea = Waveguide(water=Water(depth=30, speed=1500), floor=HalfSpace(material=SANDS[sand]))
    problem = Problem(Case(waveguide=sea, **DATA[data]))
    found = jaxgeo.invert(problem.replace(data=jaxgeo.simulate(problem, 25)))
    errors = (found.statistics.mean - problem.baseline) / found.statistics.sd
    print(dict(zip(found.names, errors.round(2), strict=True)), found.statistics.sd)
    assert found.converged and abs(errors).max() < 3 and found.statistics.sd[0] < 0.03
