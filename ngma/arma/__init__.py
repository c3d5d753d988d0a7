"""The model of one series. CONTRIBUTING.md gives the order of its folders."""
