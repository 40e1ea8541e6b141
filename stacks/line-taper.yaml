name: Line taper from 50 to 100 ohms
wave: line
incident: {impedance: 50, speed: 2e8}   # ohms, m/s; layers keep this speed unless they give one
substrate: 100
frequencies: 0.05GHz:6GHz:0.01GHz
layers:
  - {type: sech, impedance: [50, 100], thickness: 10cm}
