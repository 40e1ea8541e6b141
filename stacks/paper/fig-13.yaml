# Figure 13: graded profile --z. Sech profiles with end slopes of -1, 0 and 1.
name: E form, slopes -1 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, -1], form: E, thickness: 1000}
---
name: E form, slopes -1 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, 0], form: E, thickness: 1000}
---
name: E form, slopes -1 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, 1], form: E, thickness: 1000}
---
name: E form, slopes 0 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, -1], form: E, thickness: 1000}
---
name: E form, slopes 0 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, 0], form: E, thickness: 1000}
---
name: E form, slopes 0 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, 1], form: E, thickness: 1000}
---
name: E form, slopes 1 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, -1], form: E, thickness: 1000}
---
name: E form, slopes 1 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, 0], form: E, thickness: 1000}
---
name: E form, slopes 1 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, 1], form: E, thickness: 1000}
---
name: H form, slopes -1 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, -1], form: H, thickness: 1000}
---
name: H form, slopes -1 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, 0], form: H, thickness: 1000}
---
name: H form, slopes -1 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [-1, 1], form: H, thickness: 1000}
---
name: H form, slopes 0 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, -1], form: H, thickness: 1000}
---
name: H form, slopes 0 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, 0], form: H, thickness: 1000}
---
name: H form, slopes 0 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [0, 1], form: H, thickness: 1000}
---
name: H form, slopes 1 and -1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, -1], form: H, thickness: 1000}
---
name: H form, slopes 1 and 0
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, 0], form: H, thickness: 1000}
---
name: H form, slopes 1 and 1
incident: 1
substrate: 1.6
wavelengths: 250:20000
layers:
  - {type: sech, n: [1, 1.6], slopes: [1, 1], form: H, thickness: 1000}
