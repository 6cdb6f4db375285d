"""The SVAR with independent Student-t shocks."""
