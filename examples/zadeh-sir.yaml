name: SIR with roughly known inputs
model:
  compartments: {S: 0.99, I: 0.01, R: 0}
  parameters: {beta: 0.3, gamma: 0.1}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: gamma}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    R: {label: Recovered, unit: of the population}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
time: {end: 100}
zadeh:
  fuzzy:
    beta: {triangle: [0.2, 0.3, 0.4]}
    gamma: {trapezoid: [0.08, 0.09, 0.11, 0.14]}
  levels: 4
