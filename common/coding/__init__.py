"""NR's uplink channel code, from a transport block to QAM labels and back."""
