"""Results classes, summaries, predictions and plots."""
