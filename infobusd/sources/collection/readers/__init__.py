"""One reader for each kind of input. Each streams `rows.Entry`s, and raises only `ReadError`."""
