# Figure 12: graded profile --at 0:5000. Two-fold tanh/tanh half-spaces whose admittance rises by 1.6.
# The paper gives no parameters, so these are chosen.
name: E form, gammas 1 and 1.5
incident: 1
wavelengths: 100:100000
layers:
  - {type: darboux-half-space, n: [1, 1.6], form: E, steps: [{optical_scale: 1000, gamma: 1}, {gamma: 1.5}]}
---
name: E form, gammas 1.5 and 2.5
incident: 1
wavelengths: 100:100000
layers:
  - {type: darboux-half-space, n: [1, 1.6], form: E, steps: [{optical_scale: 1000, gamma: 1.5}, {gamma: 2.5}]}
---
name: H form, gammas 1.5 and 1
incident: 1
wavelengths: 100:100000
layers:
  - {type: darboux-half-space, n: [1, 1.6], form: H, steps: [{optical_scale: 1000, gamma: 1.5}, {gamma: 1}]}
---
name: H form, gammas 2.5 and 1.5
incident: 1
wavelengths: 100:100000
layers:
  - {type: darboux-half-space, n: [1, 1.6], form: H, steps: [{optical_scale: 1000, gamma: 2.5}, {gamma: 1.5}]}
