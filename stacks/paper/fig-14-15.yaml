# Matching layers. Figure 14: graded profile --z. Figure 15: graded spectrum --log --spacing log.
# The incident index times the thickness is 1000, so wavelengths read as thousandths of the paper's reduced one.
name: sech, E form
incident: 1.6
substrate: 2.4
wavelengths: 200:20000
layers:
  - {type: sech, n: [1.6, 2.4], form: E, thickness: 625}
---
name: sech, H form
incident: 1.6
substrate: 2.4
wavelengths: 200:20000
layers:
  - {type: sech, n: [1.6, 2.4], form: H, thickness: 625}
---
name: quintic
incident: 1.6
substrate: 2.4
wavelengths: 200:20000
layers:
  - {type: ramp, law: quintic, n: [1.6, 2.4], thickness: 625}
