name: The least distancing that keeps a ward within its beds
description: One decision a week.
model:
  preset: seir_hospital
  parameters: {distancing: 0, beta: 0.3*(1 - distancing), beds: 200}
  labels:
    distancing: {label: Distancing, unit: fraction}
time: {end: 364, start_date: 2026-03-01}
control:
  controls: {distancing: {max: 0.8}}
  burden: 0
  limits: {W: beds}
  hold: 7
