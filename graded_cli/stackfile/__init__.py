"""Text ⇄ Stack, with line and column on every error."""
