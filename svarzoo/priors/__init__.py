"""Priors as plain descriptions, and the arrays they become once scaled to the data."""
