"""What every reader shares: its `account` of the file, the `assembly` of a recording, and regrouping its `pieces`."""
