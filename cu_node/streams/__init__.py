"""Which rows each RU sends, for each kind of transform, and their bits."""
