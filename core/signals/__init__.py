"""Channels, chunks of samples, and the streaming parts that every stage is built from."""
