"""Self-contained HTML reports. Start at `commands`, which has one function for each command's page."""
