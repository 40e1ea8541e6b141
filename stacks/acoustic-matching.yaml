name: Acoustic matching layer from piezoceramic to water
wave: acoustic
incident: {impedance: 33MRayl, speed: 4350}
substrate: {impedance: 1.48MRayl, speed: 1480}
frequencies: 0.2MHz:10MHz:0.02MHz
layers:
  - {type: sech, impedance: [20MRayl, 2.5MRayl], speed: [3500, 2000], thickness: 0.6mm}
