"""Graded profiles n(z), one file per family. They know neither YAML nor wavelength grids."""
