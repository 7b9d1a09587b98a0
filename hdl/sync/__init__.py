"""The cores that find a stream's alignment and its frames."""
