name: Coating that has diffused into its substrate
wavelengths: 300:2000:2
layers:
  - {type: diffuse-interface, n: [1.4, 1.8, 2.2], optical_thickness: 400, optical_scale: 100}
