name: Chirped mirror, 50 periods
# Section 7.3 of Krapez's paper, which gives the result but no node values. These reach its figures.
incident: 1.52
substrate: 1.52
wavelengths: 600:1270:1
design: {wavelength: 800}
layers:
  - type: rugate
    n: [1.45, 2.42]
    base: 1.52
    periods: 50
    wavelength: [529.5, 595.3, 718.6, 1070.9, 2073]   # from front to back
    apodization: sine-squared
    ramps: [0.63, 0.162]
targets:
  - {quantity: R, at_least: 0.95}
  - {quantity: gdd_fs2, equals: -50, tolerance: 8}
