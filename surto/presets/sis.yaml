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
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    infection: {label: Infections, unit: people}
    recovery: {label: Recoveries, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
time: {end: 100, unit: day}
simulate: {engine: ode}
