"""A folder for each model, with all that is that model's alone."""
