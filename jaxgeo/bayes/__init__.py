"""Parameters and priors, error models, the likelihood and the problem."""
