"""How well flap faults are found, and how often healthy aircraft raise an alert."""
