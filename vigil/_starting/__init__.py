"""Before any command runs: its `help`, and whether a user's own files cast `shadows` over our packages."""
