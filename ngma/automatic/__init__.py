"""`auto_arima`: what it tries, and how it chooses."""
