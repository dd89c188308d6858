"""Flap surrogates: their training, their file, and their use on flap windows."""
