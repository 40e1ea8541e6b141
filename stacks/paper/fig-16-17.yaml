# Rugate notches. Figure 16 is the first stack of graded profile --z. Figure 17: graded spectrum -c T --log.
name: 30 periods
incident: 2.0
substrate: 1.52
wavelengths: 400:800:0.25
layers:
  - {type: rugate, n: [1.8, 2.2], periods: 30, wavelength: 532, apodization: sine-squared, stretch: 1.25}
  - {type: sech, n: [2.0, 1.52], optical_thickness: 600}
---
name: 50 periods
incident: 2.0
substrate: 1.52
wavelengths: 400:800:0.25
layers:
  - {type: rugate, n: [1.8, 2.2], periods: 50, wavelength: 532, apodization: sine-squared, stretch: 1.25}
  - {type: sech, n: [2.0, 1.52], optical_thickness: 600}
---
name: 70 periods
incident: 2.0
substrate: 1.52
wavelengths: 400:800:0.25
layers:
  - {type: rugate, n: [1.8, 2.2], periods: 70, wavelength: 532, apodization: sine-squared, stretch: 1.25}
  - {type: sech, n: [2.0, 1.52], optical_thickness: 600}
