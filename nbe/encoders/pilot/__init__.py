"""The pilot: an approximate likelihood, computed from the kriging encoder's Gram matrices."""
