"""Text as people save it: encodings, numbers with units, series and tables."""
