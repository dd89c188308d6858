"""The worker, which drives the processors over Kafka."""
