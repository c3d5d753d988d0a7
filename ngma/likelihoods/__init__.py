"""Each likelihood's mathematics, and the parameters and data that they share."""
