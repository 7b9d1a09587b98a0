"""What passes between stages, and what a stage is."""
