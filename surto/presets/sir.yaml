name: SIR
model:
  description: >-
    Recovery gives lasting immunity. R0 = beta/(gamma + mu + d).
  compartments: {S: population - I, I: 1, R: 0}
  parameters:
    population: 1000  # people at the start
    beta: 0.3  # infections a day by one case among susceptibles
    gamma: 0.1  # 1 / the infectious period in days
    d: 0  # deaths from the disease a day for each case, replaced by susceptible births
    mu: 0  # births and deaths a day for each person
  flows:
    - {name: infection, from: S, to: I, rate: beta, by: I}
    - {name: recovery, from: I, to: R, rate: gamma}
    - {name: disease_death, from: I, to: S, rate: d}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, I, R], rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    infection: {label: Infections, unit: people}
    recovery: {label: Recoveries, unit: people}
    disease_death: {label: Deaths from the disease, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    d: {label: Death rate from the disease, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
time: {end: 160, unit: day}
simulate: {engine: ode}
