"""The search for each structure's maximum; `estimate.py` runs its stages in turn.

``benchmarks/heuristics.py`` measures what each heuristic is worth; docs/accuracy.md has the table.
"""
