"""A file for each paper."""
