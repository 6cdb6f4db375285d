"""The PyMC side that models share. It is imported on first use."""
