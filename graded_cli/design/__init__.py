"""From targets to a stack: refinement and synthesis."""
