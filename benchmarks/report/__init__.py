"""The report of a large simulated airline."""
