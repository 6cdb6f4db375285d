"""Published studies, reproduced. ``make replications`` prints the tables, and the tests check
them."""
