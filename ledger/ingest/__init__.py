"""Outside bytes to events: files, followed files, MQTT messages and exports."""
