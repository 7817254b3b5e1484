name: Caution that rises with the cases, as rules in an ODE
model:
  compartments: {S: 0.99, I: 0.01, R: 0}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: 0.1}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    R: {label: Recovered, unit: of the population}
rule_base:
  inputs: {I: {few: {trapezoid: [0, 0, 0.02, 0.15]}}}
  outputs: {beta: {low: {triangle: [0.1, 0.15, 0.25]}, high: {triangle: [0.2, 0.35, 0.4]}}}
  rules:
    - if I is few then beta is high
    - if I is not few then beta is low
time: {end: 150}
simulate: {}
