name: Dual notch for 532 and 633 nm
# Two laser lines blocked by one smooth profile, cemented between glasses.
incident: 1.52
substrate: 1.52
wavelengths: 420:800:0.5
layers: []
targets:
  - {quantity: OD, wavelengths: 527:537:1, at_least: 3.5, tolerance: 0.2}
  - {quantity: OD, wavelengths: 628:638:1, at_least: 3.5, tolerance: 0.2}
  - {quantity: T, wavelengths: 420:485:1, at_least: 0.99}
  - {quantity: T, wavelengths: 565:595:1, at_least: 0.99}
  - {quantity: T, wavelengths: 700:800:1, at_least: 0.99}
synthesis: {method: rugate, n: [1.45, 2.2], max_optical_thickness: 25um}
