"""Library catalogues that speak Z39.50-1995."""
