name: Unit cell of a smooth photonic crystal
# Try: graded bands, and graded bands --gaps
incident: 1.5
substrate: 1.5
wavelengths: 200:1600:1
layers:
  - {type: sech, n: [1.5, 2.5], optical_thickness: 160}
  - {type: sech, n: [2.5, 1.5], optical_thickness: 240}
