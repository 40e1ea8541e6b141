"""Small numerical tools that know nothing of optics and need no SciPy, which is slow to import."""
