name: Quintic ramp
# Ramps have no closed form, so they are integrated to --tolerance.
incident: 1.6
substrate: 2.4
wavelengths: 300:4000:5
layers:
  - {type: ramp, law: quintic, n: [1.6, 2.4], thickness: 500}
