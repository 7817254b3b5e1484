name: An epidemic that the mean viral load would miss
model:
  compartments: {S: 0.9, I: 0.1}
  parameters: {v: 3, beta: "clip((v - 1)/4, 0, 1)", gamma: 1 - 0.8*v/10}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: S, rate: gamma}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    v: Viral load
time: {end: 30}
expectation: {fuzzy: {v: {triangle: [2, 3, 4.5]}}, measure: possibility, of: I, r0_scale: 0.2}
