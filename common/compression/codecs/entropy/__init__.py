"""The unclipped dithered quantizer with entropy-coded indices."""
