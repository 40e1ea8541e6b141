name: Sech layer with sloping ends
# Two end values and two end slopes fix one sech profile. Slopes are per whole optical thickness.
incident: 1.5
substrate: 2.4
wavelengths: 300:3000:5
layers:
  - {type: sech, n: [1.5, 2.4], slopes: [1.5, -1], thickness: 300}
