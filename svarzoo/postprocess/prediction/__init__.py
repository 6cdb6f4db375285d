"""Forecasts, simulations and predictive checks."""
