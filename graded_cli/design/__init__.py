"""From targets to a stack: refinement, synthesis, fitting, tolerances, and simpler equivalents."""
