"""Records from a file, a folder or a database, searched in an index of our own."""
