"""One frame at a time in one core, with no store of frames."""
