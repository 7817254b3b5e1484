name: SIS with vertical transmission
model:
  description: >-
    The infected give birth too, and some of their offspring are born infected. Contacts grow with density, and
    the population is not constant.
  compartments: {S: 8, I: 2}
  parameters:
    beta: 0.7  # infections a day for each susceptible-infected pair
    gamma: 2  # recoveries a day for each case
    b1: 3.5  # births a day for each susceptible
    b2: 1  # births a day for each case
    mu1: 1  # deaths a day for each susceptible
    mu2: 2  # deaths a day for each case
    p: 0.3  # the share of cases' offspring born susceptible
    q: 1 - p  # the share born infected
  flows:
    - {name: birth, to: S, total: b1*S + p*b2*I}
    - {name: infected_birth, to: I, total: q*b2*I, infection: true}
    - {name: infection, from: S, to: I, rate: beta*I, infection: true}
    - {name: recovery, from: I, to: S, rate: gamma}
    - {name: death, from: S, rate: mu1}
    - {name: death, from: I, rate: mu2}
  labels:
    S: {label: Susceptible, unit: individuals}
    I: {label: Infectious, unit: individuals}
    birth: {label: Susceptible births, unit: individuals}
    infected_birth: {label: Infected births, unit: individuals}
    infection: {label: Infections, unit: individuals}
    recovery: {label: Recoveries, unit: individuals}
    death: {label: Deaths, unit: individuals}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    b1: {label: Birth rate of the susceptible, unit: per day}
    b2: {label: Birth rate of the infectious, unit: per day}
    mu1: {label: Death rate of the susceptible, unit: per day}
    mu2: {label: Death rate of the infectious, unit: per day}
    p: {label: Share born susceptible, unit: fraction}
    q: {label: Share born infected, unit: fraction}
time: {end: 10, step: 0.05, unit: day}
simulate: {engine: ode}
