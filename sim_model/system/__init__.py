"""Whole links: the planner that chooses their stages, and the tester of the boards."""
