"""The search page and /status."""
