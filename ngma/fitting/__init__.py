"""The frozen descriptions that models and results share: a `Formulation`, and a `Fit` of it."""
