"""Everything that is computed from identified draws, written once for all models."""
