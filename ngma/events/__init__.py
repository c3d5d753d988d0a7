"""Values that the model of a series does not explain, and the search for them."""
