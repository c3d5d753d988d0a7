"""The search for each structure's maximum; `estimate.py` runs its stages in turn.

Where a comment gives counts of missed maxima, they come from ``benchmarks/heuristics.py``.
"""
