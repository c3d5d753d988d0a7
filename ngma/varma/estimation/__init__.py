"""The likelihoods of a vector model, and the search for their maxima. No pandas is used."""
