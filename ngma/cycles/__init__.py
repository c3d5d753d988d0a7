"""Long cycles and holidays, which are estimated before the ARIMA model and join its regressors."""
