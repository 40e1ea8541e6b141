name: Single-layer antireflection coating
# Light meets the layers from top to bottom. Lengths are in nm.
incident: 1.0
substrate: 1.52
wavelengths: 400:800:1
layers:
  - {n: 1.38, qwot: 1}    # one quarter wave at 550 nm; or thickness: 99.6
