"""Schemes that turn a reduced form into named shocks, one file each."""
