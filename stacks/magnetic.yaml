name: Magnetic layer that matches without reflection
# Its admittance n/mu is 1 throughout, so at normal incidence nothing is reflected.
substrate: {n: 2, mu: 2}
angle: 0,30,60
polarization: s
layers:
  - {type: sech, n: [1, 2], mu: [1, 2], thickness: 300}
