"""Drawing: from results to figures, and to one page that needs no network."""
