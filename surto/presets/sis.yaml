name: SIS
model:
  description: >-
    Recovery gives no immunity. R0 = beta/(gamma + mu).
  compartments: {S: population - I, I: 1}
  parameters:
    population: 1000  # people at the start
    beta: 0.3  # infections a day by one case among susceptibles
    gamma: 0.1  # 1 / the infectious period in days
    mu: 0  # births and deaths a day for each person
  flows:
    - {name: infection, from: S, to: I, rate: beta, by: I}
    - {name: recovery, from: I, to: S, rate: gamma}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, I], rate: mu}
time: {end: 100, unit: day}
simulate: {engine: ode}
