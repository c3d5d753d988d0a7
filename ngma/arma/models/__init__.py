"""The model classes: statsmodels' interface around a `Formulation`."""
