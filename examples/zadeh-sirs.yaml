name: SIRS with roughly known inputs
model:
  compartments: {S: 0.99, I: 0.01, R: 0}
  parameters: {beta: 0.3, gamma: 0.1, waning: 0.01}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: gamma}
    - {from: R, to: S, rate: waning}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    R: {label: Recovered, unit: of the population}
    beta: {label: Transmission rate, unit: per day}
    waning: {label: Rate of waning immunity, unit: per day}
time: {end: 200, step: 2}
zadeh:
  fuzzy:
    beta: {triangle: [0.2, 0.3, 0.4]}
    waning: {triangle: [0.005, 0.01, 0.02]}
  levels: 4
