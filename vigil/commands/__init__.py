"""The commands, each a module with `configure(parser)` and `main(args)`. Start at `score`."""
