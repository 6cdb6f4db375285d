"""The VAR with forecasts."""
