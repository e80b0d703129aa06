"""Lab Streaming Layer, through pylsl. It is an extra, and is imported only when it is asked for. Start at `inlet`."""
