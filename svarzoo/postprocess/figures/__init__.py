"""Plots and tables. Matplotlib and openpyxl are imported on first use."""
