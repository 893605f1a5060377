"""The channel of 3GPP TR 38.901 V16.1, section by section."""
