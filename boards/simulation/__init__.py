"""Cores and whole boards in simulation."""
