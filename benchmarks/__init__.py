"""Speed benchmarks. Run them with ``make benchmarks``."""
