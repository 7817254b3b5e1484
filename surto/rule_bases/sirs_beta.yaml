inputs:
  S:
    B: {gaussian: [0.257, 0.0742]}
    M-: {gaussian: [0.5253, 0.071]}
    M: {gaussian: [0.6902, 0.1029]}
    M+: {gaussian: [0.8467, 0.1063]}
    A: {gaussian: [1.0019, 0.0303]}
  I:
    B: {gaussian: [0.1224, 0.1107]}
    M-: {gaussian: [0.2383, 0.1284]}
    M: {gaussian: [0.6862, 0.0498]}
  R:
    B: {gaussian: [0.0628, 0.0661]}
    M-: {gaussian: [0.2375, 0.0465]}
    M: {gaussian: [0.4122, 0.0749]}
    M+: {gaussian: [0.5859, 0.0788]}
    A: {gaussian: [0.6716, 0.0959]}
outputs:
  beta:
    B: {triangle: [0.004, 0.0078, 0.0116]}
    M: {triangle: [0.0078, 0.0116, 0.0154]}
    A: {triangle: [0.0116, 0.0154, 0.0192]}
ranges: {S: [0, 1], I: [0, 1], R: [0, 1]}
rules:
  - if S is A and I is B and R is B then beta is B
  - if S is M+ and I is M- and R is B then beta is M
  - if S is M and I is M and R is M- then beta is A
  - if S is M- and I is M and R is M then beta is A
  - if S is B and I is M- and R is M+ then beta is M
  - if S is M- and I is B and R is A then beta is B
  - if S is M and I is B and R is A then beta is B
