"""What follows from given parameters: information, shocks, forecasts and simulations."""
