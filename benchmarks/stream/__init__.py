"""Throughput, latency and memory of a worker, beside other consumers on the same broker."""
