"""Flight data, from a file's own names, units and order to blocks of frames."""
