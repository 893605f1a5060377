"""Our methods against what O-RAN equipment sends, on a user's own scenario."""
