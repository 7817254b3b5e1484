name: Vaccination, a barrier, or both
model:
  compartments: {S: 7920, I: 80, R: 0}
  parameters: {vaccine: 0, barrier: 0, beta: 0.8, gamma: 1/15, mu: 0.005}
  flows:
    - {from: S, to: I, rate: beta*(1 - barrier), by: I}
    - {from: I, to: R, rate: gamma}
    - {from: S, to: R, rate: vaccine}
    - {from: [I, R], to: S, rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Immune, unit: people}
    vaccine: {label: Vaccination, unit: per day}
    barrier: {label: Barrier, unit: fraction}
time: {end: 100, step: 0.25}
seed: 1
control:
  controls: {vaccine: {max: 1}, barrier: {max: 1}}
  burden: I
  effort_weight: 2000
  frontier: [100, 2000, 10000, 100000]
  evaluate: {engine: gillespie, replicates: 100}
