inputs:
  I:
    B: {gaussian: [0.0462, 0.0918]}
    M: {gaussian: [0.5261, 0.1948]}
    A: {gaussian: [0.7379, 0.1361]}
    AT: {gaussian: [1.0039, 0.0647]}
outputs:
  dI:
    N: {triangle: [-0.0249, -0.0181, -0.0114]}
    B: {triangle: [-0.0059, 0.0032, 0.0124]}
    M: {triangle: [-0.0109, 0.0042, 0.0194]}
    A: {triangle: [0.0357, 0.0557, 0.0757]}
ranges: {I: [0, 1]}
rules:
  - if I is B then dI is M
  - if I is M then dI is A
  - if I is A then dI is B
  - if I is AT then dI is N
