"""Dates, input checks, regressor matrices and data sets."""
