"""Deconvolution of noisy traces, ``y = w * z + noise``: a sibling of the ARMA model."""
