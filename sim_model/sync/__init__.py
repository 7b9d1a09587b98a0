"""Finding the alignment of a stream, and its frames."""
