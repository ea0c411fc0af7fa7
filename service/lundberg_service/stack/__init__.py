"""The processes of `lundberg serve` and `lundberg worker`, and the one that looks after them."""
