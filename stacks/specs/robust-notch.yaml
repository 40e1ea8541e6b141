name: Robust rugate notch for 633 nm
# Co-sputtered SiO2 and Ta2O5 in air, for a plant whose rates wander by 2% over every 50 nm.
substrate: N-BK7
wavelengths: 480:800:1
design: {wavelength: 633}
layers:
  - {type: rugate, n: [1.55, 2.05], periods: 16, wavelength: 633, apodization: sine-squared, mix: [SiO2, Ta2O5]}
targets:
  - {quantity: R, wavelengths: 625:641:4, at_least: 0.9, tolerance: 0.02}
  - {quantity: T, wavelengths: [500:555:5, 730:790:6], at_least: 0.9, tolerance: 0.02}
synthesis: {method: rugate, n: [1.5, 2.1], mix: [SiO2, Ta2O5], max_optical_thickness: 6um, min_thickness: 20}
errors: {thickness: 2%, index: 0.005, correlation_length: 50}
