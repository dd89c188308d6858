"""What the sections of the settings file share."""

import msgspec


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Describe each field with `msgspec.Meta(description=...)`: the manual is built from it."""
