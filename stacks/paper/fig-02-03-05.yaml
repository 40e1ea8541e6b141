# Fundamental profiles. Figure 2: graded profile. Figure 3: graded profile --z.
# Figure 5: graded spectrum --log --spacing log. The optical thickness is 1000, so wavelengths read as its thousandths.
name: E form, shape -2
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: -2, form: E, optical_thickness: 1000}
---
name: E form, shape -1
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: -1, form: E, optical_thickness: 1000}
---
name: E form, shape 0
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 0, form: E, optical_thickness: 1000}
---
name: E form, shape 1
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 1, form: E, optical_thickness: 1000}
---
name: E form, shape 2
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 2, form: E, optical_thickness: 1000}
---
name: H form, shape -2
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: -2, form: H, optical_thickness: 1000}
---
name: H form, shape -1
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: -1, form: H, optical_thickness: 1000}
---
name: H form, shape 0
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 0, form: H, optical_thickness: 1000}
---
name: H form, shape 1
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 1, form: H, optical_thickness: 1000}
---
name: H form, shape 2
incident: 1
substrate: 1.5
wavelengths: 250:20000
layers:
  - {type: fundamental, n: [1, 1.5], shape: 2, form: H, optical_thickness: 1000}
