name: Apodised fibre Bragg grating, 20,000 periods
# The indices are those of the guided mode.
incident: 1.447
substrate: 1.447
wavelengths: 1549.5:1550.5:0.0005
design: {wavelength: 1550}
layers:
  - {type: rugate, n: [1.4468, 1.4472], periods: 20000, wavelength: 1550, apodization: sine-squared}
