"""The folder in which ``fit_many`` keeps its results."""
