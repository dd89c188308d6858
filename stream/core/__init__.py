"""What every processor and runner builds on. Nothing here knows Kafka, a clock or a file."""
