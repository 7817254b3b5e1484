name: "H1N1 in Brazil, 2009: the final size if nothing changes"
model:
  compartments: {S: 190000000 - I, I: 115, R: 0}
  parameters: {factor: 1.06, gamma: 1/7, beta: gamma + log(factor)}
  flows:
    - {from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: gamma}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
analyse: {}
