name: Protected silver mirror
substrate: N-BK7
wavelengths: 400:1600:2
layers:
  - {name: cover, n: SiO2, thickness: 165}
  - {name: barrier, n: Al2O3, thickness: 5}
  - {name: silver, n: Ag, thickness: 150}
  - {name: adhesion, n: Cr, thickness: 5}
