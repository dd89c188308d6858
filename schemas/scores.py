"""What a surrogate model says about one take-off retraction."""

import msgspec


class ModelResult(msgspec.Struct, kw_only=True):
    name: str
