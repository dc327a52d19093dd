"""What the telemetry source is built from."""
