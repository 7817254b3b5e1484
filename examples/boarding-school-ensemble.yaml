name: Influenza in a boarding school, 10,000 times over
description: >-
  Exact stochastic replicates of an SIR model, fitted to the 1978 outbreak among 763 boys (British Medical Journal,
  1978). The spread comes from chance alone, with the parameters held at their estimates.
model:
  compartments: {S: 762, I: 1, R: 0}
  parameters: {beta: 1.669, gamma: 0.4435}
  flows:
    - {name: infection, from: S, to: I, rate: beta, by: I}
    - {from: I, to: R, rate: gamma}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Boys in bed, unit: people}
    R: {label: Recovered, unit: people}
    infection: {label: Infections, unit: people}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
time: {end: 20, step: 0.25, start_date: 1978-01-21}
seed: 1978
simulate:
  engine: gillespie
  replicates: 10000
  data: {file: boarding-school.csv, time: date}
  observe: {I: in_bed}
