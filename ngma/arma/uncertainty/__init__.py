"""Parameter uncertainty: draws of the parameters, and the forecast that averages over them."""
