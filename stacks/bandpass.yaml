name: Two-cavity bandpass filter at 633 nm
substrate: N-BK7
wavelengths: 615:650:0.05
design: {wavelength: 633}
materials: {H: Ta2O5, L: SiO2}
layers:
  # Each letter is a quarter wave.
  - {type: formula, formula: (HL)^5 2H (LH)^5 L (HL)^5 2H (LH)^5}
