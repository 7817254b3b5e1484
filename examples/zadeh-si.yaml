name: SI with roughly known inputs
model:
  compartments: {S: 1 - I, I: 0.01}
  parameters: {beta: 0.3}
  flows:
    - {from: S, to: I, rate: beta, by: I}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    beta: {label: Transmission rate, unit: per day}
time: {end: 50}
zadeh:
  fuzzy:
    beta: {triangle: [0.2, 0.3, 0.4]}
    I: {triangle: [0.005, 0.01, 0.02]}
  levels: 4
