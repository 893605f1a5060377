"""The bases in which an RU can send its samples."""
