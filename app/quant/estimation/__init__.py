"""Maximum likelihood, standard errors and Bayesian sampling."""
