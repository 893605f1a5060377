"""How much capacity the links need, and how to split it among them."""
