"""The Viterbi algorithm."""
