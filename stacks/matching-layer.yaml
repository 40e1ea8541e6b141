name: Sech matching layer from 1.6 to 2.4
# Section 7.1 of Krapez's paper. A bare step would reflect 4%.
incident: 1.6
substrate: 2.4
wavelengths: 300:4000:5
layers:
  - {type: sech, n: [1.6, 2.4], thickness: 500}
