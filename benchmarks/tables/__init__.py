"""One module for each table: its ``PAGE`` under docs/, and ``measure()``, which makes it."""
