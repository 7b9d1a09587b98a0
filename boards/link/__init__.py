"""The serial link between a host and a board; docs/protocol.md defines it."""
