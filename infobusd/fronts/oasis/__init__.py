"""The OASIS middleware."""
