"""A stack as its user describes it."""
