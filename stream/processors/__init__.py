"""Plain synchronous logic: state and a record in, records out. No Kafka, clock or file."""
