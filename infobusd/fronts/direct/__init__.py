"""direct2experts: this site, and the search of the network."""
