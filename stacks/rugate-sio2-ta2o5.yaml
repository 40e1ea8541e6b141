name: Rugate notch of co-sputtered SiO2 and Ta2O5
# n holds at the design wavelength. The mixture that has it sets dispersion and loss at every depth.
incident: N-BK7
substrate: N-BK7
wavelengths: 450:850:0.5
design: {wavelength: 633}
layers:
  - {type: sech, n: [1.52, 1.8], optical_thickness: 600, mix: [SiO2, Ta2O5]}
  - {type: rugate, n: [1.65, 1.95], periods: 60, wavelength: 633, apodization: quintic, mix: [SiO2, Ta2O5]}
  - {type: sech, n: [1.8, 1.52], optical_thickness: 600, mix: [SiO2, Ta2O5]}
