"""Bounds on input. A message past one of them is refused before it costs anything."""

MAX_MESSAGE_BYTES = 900_000
MAX_BLOCK_FRAMES = 65_536
MAX_NAME_LENGTH = 128
