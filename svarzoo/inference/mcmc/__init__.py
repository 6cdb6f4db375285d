"""Chains, general moves and convergence. Nothing here knows of VARs."""
