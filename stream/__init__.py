"""Processors, and the two runners that drive them: over Kafka and over files."""
