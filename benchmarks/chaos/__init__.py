"""Faults injected into workers on Apache Kafka, and the results compared with a run over files."""
