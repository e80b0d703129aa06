"""What a fleet needs beside MQTT itself: the `outbox` of unsent alerts, and the device's lasting `identity`."""
