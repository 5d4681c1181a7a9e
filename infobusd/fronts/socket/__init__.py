"""The Infobus socket."""
