"""The stages of a link, a file for each."""
