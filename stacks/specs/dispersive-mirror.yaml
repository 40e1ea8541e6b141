name: Dispersive mirror of SiO2 and Nb2O5
# One co-sputtered profile in air. The targets leave room to keep R ≥ 0.99 and −50 ± 5 fs² between their points.
substrate: SiO2
wavelengths: [700:800:0.5, 801:950:1]
design: {wavelength: 800}
layers: []
targets:
  - {quantity: R, at_least: 0.99005, tolerance: 0.0005}
  - {quantity: gdd_fs2, at_least: -54.9, at_most: -45.1, tolerance: 1}
synthesis: {method: rugate, mix: [SiO2, Nb2O5], n: [1.4692, 2.2809], max_optical_thickness: 52um}
