"""Plots. They are imported on first use."""
