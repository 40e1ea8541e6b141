# One Darboux step from a zero potential (case c2). Figure 6: graded profile. Figure 7: graded spectrum --log --spacing log.
# An E and an H form reflect alike when their gammas add up to -1.
name: E form, gamma 0.5
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: darboux, n: [1, 1.5], steps: [{p: 0, gamma: 0.5}], form: E, optical_thickness: 1000}
---
name: E form, gamma -1.5
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: darboux, n: [1, 1.5], steps: [{p: 0, gamma: -1.5}], form: E, optical_thickness: 1000}
---
name: H form, gamma 0.5
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: darboux, n: [1, 1.5], steps: [{p: 0, gamma: 0.5}], form: H, optical_thickness: 1000}
---
name: H form, gamma -1.5
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: darboux, n: [1, 1.5], steps: [{p: 0, gamma: -1.5}], form: H, optical_thickness: 1000}
---
name: E form, seed
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], form: E, optical_thickness: 1000}
---
name: H form, seed
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], form: H, optical_thickness: 1000}
