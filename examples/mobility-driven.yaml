name: Transmission that follows mobility
description: The mobility figures are invented.
model:
  preset: seir
  parameters:
    population: 50000
    mobility: {file: mobility.csv, time: date, column: mobility, interpolate: true}
    beta: 0.35*mobility
  outputs:
    Rt: beta/gamma*S/N
  labels:
    mobility: Mobility
time: {end: 182, start_date: 2026-03-01}
simulate: {engine: ode, variables: [E, I, onset, Rt]}
