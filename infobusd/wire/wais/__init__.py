"""WAIS: source description structures, and the messages of Z39.50-1988."""
