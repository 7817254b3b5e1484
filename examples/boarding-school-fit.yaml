name: Influenza in a boarding school, fitted
description: >-
  763 boys, with one case on 21 January 1978. The counts of boys in bed are those published in the British Medical
  Journal that year.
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
time: {end: 14, step: 0.1, start_date: 1978-01-21}
fit:
  data: {file: boarding-school.csv, time: date}
  observe: {I: in_bed}
  estimate:
    beta: {min: 0.1, max: 5}
    gamma: {min: 0.05, max: 2}
