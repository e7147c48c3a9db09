"""The methods that follow the gradient. Both start from the default method's weighted draws."""

from jaxgeo.sampling.algorithm import sample
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.hamiltonian import sample_from
from jaxgeo.sampling.run import Run

_STEPS = 12


def nuts(run: Run) -> Estimate:
    """The No-U-Turn sampler (Hoffman and Gelman 2014)."""
    return sample_from(run, sample(run), None)


def hmc(run: Run) -> Estimate:
    """Hamiltonian Monte Carlo with trajectories of a fixed number of steps."""
    return sample_from(run, sample(run), _STEPS)
