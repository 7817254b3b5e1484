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
  labels:
    S: {label: Susceptible, unit: people}
    E: {label: Exposed, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    infection: {label: Infections, unit: people}
    onset: {label: New infectious cases, unit: people}
    recovery: {label: Recoveries, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per day}
    sigma: {label: Rate of onset, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
time: {end: 200, unit: day}
simulate: {engine: ode}
