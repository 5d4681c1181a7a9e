"""Bytes to values and back. Nothing here imports Twisted or does I/O."""
