"""The protocols that clients speak, each turned into calls on the broker."""
