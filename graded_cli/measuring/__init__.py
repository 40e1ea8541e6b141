"""From measurements to the stack that gave them."""
