"""The QRS as a sum of dipoles with fixed places and directions (Ahmad)."""
