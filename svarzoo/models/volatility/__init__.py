"""The SVAR identified by changing volatility."""
