"""Other processes that do jobs for us: children on this host, or a cluster."""
