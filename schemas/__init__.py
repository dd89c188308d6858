"""Records, topics and wire formats: what a decoder or a consumer has to agree on."""
