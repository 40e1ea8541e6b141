# Figure 4: graded profile --z. The profiles of Figure 2 for s light at 70°, where the admittance still rises by 1.5.
name: E form, shape -2
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: -2, form: E, optical_thickness: 1000}
---
name: E form, shape -1
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: -1, form: E, optical_thickness: 1000}
---
name: E form, shape 0
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 0, form: E, optical_thickness: 1000}
---
name: E form, shape 1
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 1, form: E, optical_thickness: 1000}
---
name: E form, shape 2
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 2, form: E, optical_thickness: 1000}
---
name: H form, shape -2
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: -2, form: H, optical_thickness: 1000}
---
name: H form, shape -1
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: -1, form: H, optical_thickness: 1000}
---
name: H form, shape 0
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 0, form: H, optical_thickness: 1000}
---
name: H form, shape 1
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 1, form: H, optical_thickness: 1000}
---
name: H form, shape 2
incident: 1
substrate: 1.07061768295
wavelengths: 250:20000
design: {angle: 70, polarization: s}
layers:
  - {type: fundamental, n: [1, 1.07061768295], shape: 2, form: H, optical_thickness: 1000}
