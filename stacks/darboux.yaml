name: Two-fold Darboux layer
# Each step adds two parameters to the shape, and the matrix stays elementary.
incident: 1.45
substrate: 2.1
wavelengths: 300:3000:5
layers:
  - type: darboux
    n: [1.45, 2.1]
    optical_thickness: 400
    steps:
      - {p: 1, gamma: 0.1}
      - {p: 3.5, gamma: 0.3, function: sinh}
