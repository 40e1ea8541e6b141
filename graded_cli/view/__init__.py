"""The live page of `graded view`. Only `server.py` and `plots.py` need the extra `[view]`."""
