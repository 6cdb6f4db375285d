"""The noncausal VAR."""
