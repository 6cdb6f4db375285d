"""What several models share for sampling and estimating."""
