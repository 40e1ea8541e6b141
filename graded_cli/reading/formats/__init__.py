"""One small file for each outside format, which knows its own files by their content."""
