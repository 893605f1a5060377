"""The results of the paper, measured again on the real chain, beside those that it states."""
