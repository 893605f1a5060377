"""Channel estimation from pilots: at an RU's antennas, or at the CU behind the quantizer."""
