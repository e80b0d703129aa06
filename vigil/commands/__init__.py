"""One file a command, each with `configure(parser)` and `main(args)`. `score` is a good one to start at."""
