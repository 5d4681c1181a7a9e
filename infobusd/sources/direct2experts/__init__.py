"""Sites of the direct2experts network, which answer a search with a count."""
