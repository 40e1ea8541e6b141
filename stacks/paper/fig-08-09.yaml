# Tanh half-spaces. Figure 8: graded profile. Figure 9: graded spectrum --log --spacing log.
name: ratio 0.5
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 1], optical_scale: 1000}
---
name: ratio 0.625
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 1.25], optical_scale: 1000}
---
name: ratio 0.8
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 1.6], optical_scale: 1000}
---
name: ratio 1.25
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 2.5], optical_scale: 1000}
---
name: ratio 1.6
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 3.2], optical_scale: 1000}
---
name: ratio 2
incident: 2
wavelengths: 100:100000
layers:
  - {type: tanh-half-space, n: [2, 4], optical_scale: 1000}
