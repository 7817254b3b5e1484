name: SIS with roughly known inputs
model:
  compartments: {S: 0.99, I: 0.01}
  parameters: {beta: 0.3, gamma: 0.1}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: S, rate: gamma}
  labels:
    S: {label: Susceptible, unit: of the population}
    I: {label: Infectious, unit: of the population}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
time: {end: 80}
zadeh:
  fuzzy:
    beta: {triangle: [0.2, 0.3, 0.4]}
    gamma: {triangle: [0.08, 0.1, 0.14]}
  levels: 4
