"""The OASIS DB-Adapter."""
