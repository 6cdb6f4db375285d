"""The normal SVAR with proxies."""
