name: "H1N1 in Brazil, 2009: the end of winter"
description: The published projection rounds the daily factor to 1.06. Set factor to exp(0.05557) for the fitted one.
model:
  compartments: {I: 115, R: I*gamma/r}
  parameters: {factor: 1.06, r: log(factor), gamma: 1/7}
  flows:
    - {to: I, total: (r + gamma)*I, infection: true}
    - {from: I, to: R, rate: gamma}
  outputs: {cases: I + R, trend: 399.69*factor^t, deaths: 0.0214*trend}
  labels:
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    cases: {label: Cumulative cases, unit: people}
    trend: {label: Cases on the published trend, unit: people}
    deaths: {label: Deaths, unit: people}
time: {end: 90, start_date: 2009-06-23}
zadeh: {fuzzy: {I: {triangle: [92, 115, 138]}}, variables: [cases, trend, deaths]}
