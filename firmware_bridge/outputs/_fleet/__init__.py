"""What a fleet needs beside MQTT itself: the `outbox` of unsent alerts, and a `clock` that can be trusted."""
