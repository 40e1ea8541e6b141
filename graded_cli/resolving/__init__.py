"""From the description of a stack to the resolved stack that the solver takes."""
