"""Each codec owns its bytes, the bits that it can take, and its error model."""
