"""How many draws a result is really worth."""

import arviz
import numpy as np
import pytest

import jaxgeo


@pytest.mark.parametrize("method", "auto smc nuts hmc gibbs montecarlo laplace ga".split())
def test_arviz_counts_the_draws_that_the_scatter_between_seeds_shows(workshop, method):
    runs = [jaxgeo.invert(workshop, method, seed, checks=False) for seed in range(12)]
    draws = [run.draws.reshape(-1, len(run.names)) for run in runs]  # chains differ in length
    shown = np.vstack(draws).var(0) / np.var([each.mean(0) for each in draws], axis=0, ddof=1)
    sizes = [arviz.ess(run.draws[..., n]) for run in runs for n in range(len(shown))]
    ratio = np.exp(np.log(sizes).mean() - np.log(shown).mean())
    print(
        f"{method}: {np.median(sizes):.0f} by ArviZ, {np.median(shown):.0f} by seeds, {ratio:.2f}"
    )
    assert 1 / 3 < ratio < 3
