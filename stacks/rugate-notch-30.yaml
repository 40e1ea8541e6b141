name: Rugate notch, 30 periods
# Section 7.2 of Krapez's paper. It does not state the stretch; 1.25 gives its densities and thicknesses.
incident: 2.0
substrate: 1.52
wavelengths: 400:800:0.5
design: {wavelength: 532}
layers:
  - {type: rugate, n: [1.8, 2.2], periods: 30, wavelength: 532, apodization: sine-squared, stretch: 1.25}
  - {type: sech, n: [2.0, 1.52], optical_thickness: 600}
