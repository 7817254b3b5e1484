name: Influenza with cross-immunity
model:
  description: >-
    As strains drift, the recovered become cross-immune (C). Exposure then either infects them or renews their
    immunity. R0 = beta/(gamma + mu).
  compartments: {S: population - I, I: 80, R: 0, C: 0}
  parameters:
    population: 8000  # people at the start
    beta: 150  # infections a year by one case among susceptibles
    gamma: 365/6  # 1 / the infectious period in years
    delta: 1  # 1 / the years of full immunity
    alpha: 1/2  # 1 / the years of cross-immunity
    sigma: 0.078  # the chance that exposure infects the cross-immune
    mu: 1/75  # births and deaths a year for each person
  flows:
    - {name: infection, from: S, to: I, rate: beta, by: I}
    - {name: recovery, from: I, to: R, rate: gamma}
    - {name: drift, from: R, to: C, rate: delta}
    - {name: waning, from: C, to: S, rate: alpha}
    - {name: reinfection, from: C, to: I, rate: sigma*beta, by: I}
    - {name: boosting, from: C, to: R, rate: (1 - sigma)*beta, by: I, infection: false}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, I, R, C], rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    C: {label: Cross-immune, unit: people}
    infection: {label: Infections, unit: people}
    recovery: {label: Recoveries, unit: people}
    drift: {label: Losses of full immunity, unit: people}
    waning: {label: Losses of immunity, unit: people}
    reinfection: {label: Reinfections, unit: people}
    boosting: {label: Renewals of immunity, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per year}
    gamma: {label: Recovery rate, unit: per year}
    delta: {label: Rate of loss of full immunity, unit: per year}
    alpha: {label: Rate of loss of cross-immunity, unit: per year}
    sigma: {label: Probability of reinfection, unit: fraction}
    mu: {label: Birth and death rate, unit: per year}
time: {end: 1, step: 0.002, unit: year}
simulate: {engine: ode}
