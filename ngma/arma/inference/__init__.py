"""What follows from given parameters: covariances, profiles, resampling and simulation."""
