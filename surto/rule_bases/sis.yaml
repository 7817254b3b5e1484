inputs:
  S:
    M-: {gaussian: [0.2906, 0.0734]}
    M+: {gaussian: [0.4303, 0.0763]}
    MA: {gaussian: [0.5949, 0.0666]}
    A: {gaussian: [0.615, 0.06]}
  I:
    B: {gaussian: [0.2528, 0.1241]}
    MB: {gaussian: [0.413, 0.097]}
    M-: {gaussian: [0.5325, 0.0457]}
    M+: {gaussian: [0.8112, 0.0764]}
outputs:
  dS:
    NA: {triangle: [-0.0437, -0.0357, -0.0277]}
    NMA: {triangle: [-0.0437, -0.0311, -0.0186]}
    NMB: {triangle: [-0.0161, -0.0112, -0.0063]}
    NB: {triangle: [-0.0085, -0.0001, 0.0083]}
  dI:
    B: {triangle: [-0.0092, 0.0001, 0.0094]}
    MB: {triangle: [0.0052, 0.0115, 0.0177]}
    MA: {triangle: [0.0186, 0.0261, 0.0336]}
    A: {triangle: [0.0268, 0.036, 0.0452]}
ranges: {S: [0, 1], I: [0, 1]}
rules:
  - if S is A and I is B then dS is NA and dI is MA
  - if S is MA and I is MB then dS is NMA and dI is A
  - if S is M+ and I is M- then dS is NMB and dI is MB
  - if S is M- and I is M+ then dS is NB and dI is B
