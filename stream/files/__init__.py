"""The one reading layer: files as decoders, logbooks and people save them."""
