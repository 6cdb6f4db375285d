"""Choosing and checking models, and running many fits."""
