"""From an RU's samples to bytes and back: transforms, ranges and codecs."""
