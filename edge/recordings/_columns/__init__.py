"""Which columns are electrodes. A flag comes first, then what the file says, then the values. Start at `choosing`."""
