name: Broadband antireflection coating on N-BK7
substrate: N-BK7
wavelengths: 380:800:1
layers: []
targets:
  - {quantity: R, wavelengths: 420:680:2, at_most: 0.002, tolerance: 0.001}
synthesis: {method: needle, materials: [MgF2, Ta2O5], max_optical_thickness: 700, min_thickness: 8}
