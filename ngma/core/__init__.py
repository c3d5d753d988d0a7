"""What the families of models share: the optimiser, threads, tables, results and saving."""
