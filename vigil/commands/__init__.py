"""One file a command, each with `configure(parser)` and `main(args)`."""
