name: Seasonal SIR with a barrier campaign
model:
  description: >-
    SIR with seasonal transmission, scaled by habits D. A campaign u changes habits over about tau days, or at
    once when tau is 0.
  compartments: {S: population - I, I: 100, R: 0}
  parameters:
    population: 1000  # people at the start
    beta0: 0.1  # the lowest transmission a day, at t = 0
    beta1: 1  # the highest transmission a day
    T: 100  # the length of a season in days
    beta: (beta0 + beta1)/2 - (beta1 - beta0)/2*cos(2*pi*t/T)
    gamma: 1/15  # 1 / the infectious period in days
    d: 0  # deaths from the disease a day for each case, replaced by susceptible births
    mu: 0.005  # births and deaths a day for each person
    u: 0  # the campaign's strength, from 0 to 1
    tau: 10  # the days that habits take to change
    habits: (tau > 0)*D + (tau == 0)*(1 - u)
  states:
    D: {initial: 1, derivative: (tau > 0)*(1 - u - D)/(tau + (tau == 0))}
  flows:
    - {name: infection, from: S, to: I, rate: beta*habits, by: I}
    - {name: recovery, from: I, to: R, rate: gamma}
    - {name: disease_death, from: I, to: S, rate: d}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, I, R], rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    D: {label: Habitual contacts, unit: fraction}
    infection: {label: Infections, unit: people}
    recovery: {label: Recoveries, unit: people}
    disease_death: {label: Deaths from the disease, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta0: {label: Lowest transmission rate, unit: per day}
    beta1: {label: Highest transmission rate, unit: per day}
    T: {label: Length of a season, unit: days}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    d: {label: Death rate from the disease, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
    u: {label: Strength of the campaign, unit: fraction}
    tau: {label: Time to change habits, unit: days}
    habits: {label: "Contacts, against the usual", unit: fraction}
time: {end: 100, unit: day}
simulate: {engine: ode}
