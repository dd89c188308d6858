"""Files of rows and columns, whatever their format."""
