"""The core: one query, many sources, one list that can be paged to the end."""
