"""What follows from the matrices: spectra, fields, bands, colour and pulses."""
