"""What a long-running service needs around the core."""
