"""One-step errors, forecasts and histories of a vector model."""
