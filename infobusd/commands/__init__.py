"""The subcommands of `infobusd`. Each module has `configure(parser)` and `run(arguments)`."""
