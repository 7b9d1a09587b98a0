"""What an error-rate sweep computes: channels, trials, counts and reference results."""
