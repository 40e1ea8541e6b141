"""The data sheet: what it says, and its two forms."""
