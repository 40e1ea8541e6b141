name: Glass with a leached surface
# A half-space is the last layer, and takes the place of the substrate.
wavelengths: 300:2000:2
layers:
  - {type: tanh-half-space, n: [1.25, 1.52], optical_scale: 150}
