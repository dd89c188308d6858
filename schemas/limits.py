"""Bounds on input. A message past one of them is refused before it costs anything."""

MAX_MESSAGE_BYTES = 900_000
MAX_BLOCK_FRAMES = 65_536
MAX_NAME_LENGTH = 128
# Lists and objects inside one another, in fields that are ignored too.
MAX_NESTING = 32
# In one message, whatever its form.
MAX_CHANNELS = 256
MAX_HEADER_BYTES = 16_384
# The names of a message's channels as a JSON list. The rest of a header takes under 1,700 bytes.
MAX_CHANNEL_NAMES_BYTES = 14_500
MAX_CORRECTION = 2**63 - 1
