name: How else the boarding school's outbreak could have gone
description: >-
  It fits the 1978 counts first, so the bands combine random variation with the fit's uncertainty. SIR is too simple
  for these counts, and the report says so.
seed: 1
model:
  compartments: {S: 762, I: 1, R: 0}
  parameters: {beta: 1, gamma: 0.3}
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
time: {end: 21, step: 0.25, start_date: 1978-01-21}
from_fit:
  data: {file: boarding-school.csv, time: date}
  observe: {I: in_bed}
  estimate: {beta: {min: 0.1, max: 5}, gamma: {min: 0.05, max: 2}}
  loss: negative_binomial
simulate: {engine: gillespie, replicates: 2000}
