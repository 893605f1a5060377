"""Tiny random scenarios over all keys, each of which must end in a sane result or a refusal."""
