"""The source `infobus`."""
