"""The commands that inspect, check and export channel files."""
