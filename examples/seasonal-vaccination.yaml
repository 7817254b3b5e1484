name: Seasonal influenza with a vaccination round every four weeks
model:
  compartments: {S: 7920, I: 80, R: 0}
  parameters:
    beta: 0.55 - 0.45*cos(2*pi*t/100)
    gamma: 1/15
    mu: 0.005
  flows:
    - {name: infection, from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: gamma}
    - {to: S, total: mu*N}
    - {from: [S, I, R], rate: mu}
  events:
    - {at: 14, every: 28, move: {from: S, to: R, share: 0.2}}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Immune, unit: people}
    infection: {label: Infections, unit: people}
time: {end: 100}
seed: 1
simulate: {engine: gillespie, replicates: 1000}
