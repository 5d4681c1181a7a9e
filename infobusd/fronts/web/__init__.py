"""The search page and the status page."""
