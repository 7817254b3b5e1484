inputs:
  S:
    B: {gaussian: [0.1241, 0.0853]}
    M-: {gaussian: [0.2424, 0.0487]}
    M: {gaussian: [0.3662, 0.0618]}
    M+: {gaussian: [0.5565, 0.0901]}
    A: {gaussian: [0.5766, 0.0571]}
  I:
    B: {gaussian: [0.0471, 0.1012]}
    M-: {gaussian: [0.2011, 0.0517]}
    M: {gaussian: [0.3254, 0.11]}
outputs:
  dS:
    NA: {triangle: [-0.1088, -0.0889, -0.069]}
    NM: {triangle: [-0.0533, -0.0338, -0.0143]}
    NB+: {triangle: [-0.0391, -0.0328, -0.0265]}
    NB-: {triangle: [-0.015, -0.0099, -0.0047]}
    B-: {triangle: [0.0013, 0.0123, 0.0233]}
  dI:
    NB-: {triangle: [-0.0215, -0.0135, -0.0056]}
    B-: {triangle: [-0.0068, 0.001, 0.0088]}
    B+: {triangle: [-0.002, 0.0049, 0.0118]}
    M-: {triangle: [0.017, 0.0209, 0.0248]}
    M+: {triangle: [0.0215, 0.0277, 0.0338]}
ranges: {S: [0, 1], I: [0, 1]}
rules:
  - if S is A and I is B then dS is NA and dI is M+
  - if S is M+ and I is M- then dS is NM and dI is M-
  - if S is M and I is M then dS is NB+ and dI is B+
  - if S is M- and I is M then dS is NB- and dI is NB-
  - if S is B and I is M- then dS is NB- and dI is NB-
  - if S is M- and I is B then dS is B- and dI is B-
  - if S is M and I is B then dS is B- and dI is B-
