name: SEIR
model:
  description: >-
    A latent period comes before the infectious one. R0 = sigma/(sigma + mu) * beta/(gamma + mu).
  compartments: {S: population - I, E: 0, I: 1, R: 0}
  parameters:
    population: 1000  # people at the start
    beta: 0.3  # infections a day by one case among susceptibles
    sigma: 1/3  # 1 / the latent period in days
    gamma: 0.1  # 1 / the infectious period in days
    mu: 0  # births and deaths a day for each person
  flows:
    - {name: infection, from: S, to: E, rate: beta, by: I}
    - {name: onset, from: E, to: I, rate: sigma}
    - {name: recovery, from: I, to: R, rate: gamma}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, E, I, R], rate: mu}
time: {end: 200, unit: day}
simulate: {engine: ode}
