# The chirped mirror. Figure 18: graded profile --z. Figure 19: graded spectrum -c R. Figure 20: graded gdd.
# The paper gives no node values, so these are chosen to reach its result.
name: E form
incident: 1.52
substrate: 1.52
wavelengths: 600:1270:1
design: {wavelength: 800}
layers:
  - type: rugate
    n: [1.45, 2.42]
    base: 1.52
    periods: 50
    wavelength: [529.5, 595.3, 718.6, 1070.9, 2073]   # from front to back
    apodization: sine-squared
    ramps: [0.63, 0.162]
    form: E
---
name: H form
incident: 1.52
substrate: 1.52
wavelengths: 600:1270:1
design: {wavelength: 800}
layers:
  - type: rugate
    n: [1.45, 2.42]
    base: 1.52
    periods: 50
    wavelength: [529.5, 595.3, 718.6, 1070.9, 2073]   # from front to back
    apodization: sine-squared
    ramps: [0.63, 0.162]
    form: H
