"""`make bench`: measures the figures in the docs, and rewrites their tables."""
