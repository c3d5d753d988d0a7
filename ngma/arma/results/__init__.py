"""Results classes, summaries, predictions, plots and the saved form."""
