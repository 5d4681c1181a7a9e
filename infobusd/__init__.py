"""A federated search gateway."""

__version__ = "1.0.0"
