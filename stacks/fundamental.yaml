name: Fundamental graded layer
# The square root of the admittance obeys s'' = shape * s. With form: H, its reciprocal does.
incident: 1.5
substrate: 2.25
wavelengths: 300:3000:5
layers:
  - {type: fundamental, n: [1.5, 2.25], shape: -2, optical_thickness: 600}
