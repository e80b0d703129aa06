"""Every Muse over Bluetooth LE, through bleak. Start at `link`; `packets` and `athena` are the two protocols."""
