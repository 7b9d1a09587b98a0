"""The parallel CRC cores."""
