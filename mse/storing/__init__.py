"""Keeping results safe: what sets a block's numbers, the blocks saved so far, and putting a result in place."""
