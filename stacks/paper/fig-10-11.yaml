# Diffuse interfaces. Figure 10: graded profile. Figure 11: graded spectrum --log --spacing log.
# The scales are the paper's. Its text gives no indices, so these are chosen.
name: scale 0.2
incident: 1
wavelengths: 100:100000
layers:
  - {type: diffuse-interface, n: [1, 1.2, 1.6], optical_thickness: 1000, optical_scale: 200}
---
name: scale 0.5
incident: 1
wavelengths: 100:100000
layers:
  - {type: diffuse-interface, n: [1, 1.2, 1.6], optical_thickness: 1000, optical_scale: 500}
---
name: scale 1
incident: 1
wavelengths: 100:100000
layers:
  - {type: diffuse-interface, n: [1, 1.2, 1.6], optical_thickness: 1000, optical_scale: 1000}
---
name: scale 2
incident: 1
wavelengths: 100:100000
layers:
  - {type: diffuse-interface, n: [1, 1.2, 1.6], optical_thickness: 1000, optical_scale: 2000}
