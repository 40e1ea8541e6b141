name: Quarter-wave mirror for 800 nm
substrate: 1.52
wavelengths: 550:1200:1
design: {wavelength: 800}
materials: {H: 2.35, L: 1.46}
layers:
  - type: repeat          # a matrix power: a million periods cost about as much as ten
    times: 10
    layers:
      - {n: H, qwot: 1}
      - {n: L, qwot: 1}
  - {n: H, qwot: 1}
