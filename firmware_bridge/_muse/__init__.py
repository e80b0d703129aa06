"""A Muse over Bluetooth LE through bleak, for where BrainFlow cannot open one."""
