"""Compiled kernels: float64 arrays in and out, with the GIL released while they run."""
