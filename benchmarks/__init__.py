"""Measurements of accuracy, speed and memory, each beside its peers."""
