"""The models, one file each, and the fit that they return."""
