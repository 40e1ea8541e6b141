name: Two-fold graded substrate
# With a surface index, the last step's scale is solved for.
wavelengths: 300:2000:2
layers:
  - type: darboux-half-space
    n: [1.25, 2.0]
    steps:
      - {optical_scale: 200, gamma: 1.0}
      - {gamma: 1.5}
