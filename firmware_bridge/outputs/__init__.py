"""Where a device's findings go. Each output imports its library only when it is opened."""
