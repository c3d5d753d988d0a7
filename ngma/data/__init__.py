"""Users' series, regressors and labels, read and checked."""
