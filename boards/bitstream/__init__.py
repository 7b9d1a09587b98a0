"""From a decoder to a bitstream in a board."""
