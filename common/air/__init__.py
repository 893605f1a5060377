"""All that stands in for the radio: channels, the symbols sent, and noise."""
