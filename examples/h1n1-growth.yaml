name: "H1N1 in Brazil, 2009: the growth rate"
description: Cumulative cases as reported by the WHO and state health offices.
model:
  compartments: {cases: first}
  parameters: {first: 400, r: 0.05, gamma: 1/7}
  flows: [{to: cases, total: r*cases}]
  outputs: {R0: 1 + r/gamma}
  labels:
    cases: {label: Cumulative cases, unit: people}
    first: {label: Cases on the first day, unit: people}
    r: {label: Growth rate, unit: per day}
time: {end: 22, start_date: 2009-06-23}
seed: 1
fit:
  data:
    time: date
    columns:
      date: [2009-06-23, 2009-06-24, 2009-06-25, 2009-06-28, 2009-07-01, 2009-07-08, 2009-07-15]
      cases: [334, 399, 452, 627, 680, 1027, 1175]
  observe: {cases: cases}
  estimate: {first: {min: 100, max: 1000}, r: {min: 0.01, max: 0.2}}
  loss: log_least_squares
