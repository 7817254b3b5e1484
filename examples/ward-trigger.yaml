name: Distancing whenever the ward fills
model:
  preset: seir_hospital
  outputs:
    beds: W + U
  events:
    - {when: W > 60, set: {beta: 0.08}}
    - {when: W < 25, set: {beta: 0.3}}
  labels:
    beds: {label: All beds, unit: beds}
time: {end: 540, start_date: 2026-03-01}
simulate: {engine: ode, variables: [I, W, U, beds, admission]}
