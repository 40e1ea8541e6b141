name: Optimized chirped mirror
# A chirped rugate is the start. Synthesis then frees the index of every node and the length of every segment.
incident: 1.52
substrate: 1.52
wavelengths: 600:1270:1
design: {wavelength: 800}
layers:
  - type: rugate
    n: [1.45, 2.42]
    base: 1.52
    periods: 50
    wavelength: [498, 590, 710, 1028, 2180]
    apodization: sine-squared
    ramps: [0.53, 0.1]
targets:
  - {quantity: R, wavelengths: 600:1270:2, at_least: 0.9905, tolerance: 0.002}
  - {quantity: gdd_fs2, wavelengths: 600:1270:2, equals: -50, tolerance: 0.45}
synthesis: {method: rugate, n: [1.45, 2.42], max_optical_thickness: 28um}
