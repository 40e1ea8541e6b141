name: Long waves running onto a shelf
wave: water
incident: {water_depth: 200m}
substrate: {water_depth: 20m}
frequencies: 0.00005:0.003:0.00001
layers:
  - {type: ramp, water_depth: [200m, 20m], thickness: 20km}
