"""Lanes, which decode one stream several steps a clock."""
