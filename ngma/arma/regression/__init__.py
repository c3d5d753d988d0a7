"""Where the trend and the regressors stand: in the mean, or inside the equation."""
