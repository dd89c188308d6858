"""Clients of the topics: creating them, publishing to them and reading them."""
