inputs:
  S:
    B: {gaussian: [0.0609, 0.1237]}
    MB: {gaussian: [0.2169, 0.0816]}
    M-: {gaussian: [0.374, 0.07]}
    M+: {gaussian: [0.5389, 0.0944]}
    MA: {gaussian: [0.7262, 0.1046]}
    A: {gaussian: [0.8941, 0.0968]}
  I:
    B: {gaussian: [0.0714, 0.0712]}
    MB: {gaussian: [0.1928, 0.0557]}
    M-: {gaussian: [0.3283, 0.1301]}
    M+: {gaussian: [0.4624, 0.0524]}
outputs:
  dS:
    NA: {triangle: [-0.0546, -0.0438, -0.033]}
    NMA: {triangle: [-0.0606, -0.0406, -0.0206]}
    NMB: {triangle: [-0.0212, -0.0145, -0.0078]}
    NB: {triangle: [-0.0145, -0.0006, 0.0133]}
  dI:
    NA: {triangle: [-0.0215, -0.0158, -0.0101]}
    NMB: {triangle: [-0.0115, -0.0053, 0.001]}
    NB: {triangle: [-0.0074, -0.0012, 0.0051]}
    B: {triangle: [0.0029, 0.0081, 0.0134]}
    MB: {triangle: [0.0068, 0.0131, 0.0193]}
    A: {triangle: [0.0222, 0.0296, 0.037]}
ranges: {S: [0, 1], I: [0, 1]}
rules:
  - if S is A and I is B then dS is NA and dI is MB
  - if S is MA and I is MB then dS is NMA and dI is A
  - if S is M+ and I is M- then dS is NMA and dI is B
  - if S is M- and I is M+ then dS is NMB and dI is NB
  - if S is MB and I is MB then dS is NMB and dI is NA
  - if S is B and I is B then dS is NB and dI is NMB
