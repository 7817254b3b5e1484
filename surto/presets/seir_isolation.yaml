name: SEIR with isolation
model:
  description: >-
    SEIR with an isolated copy of each compartment. The isolated infect, and are infected, at a fraction of the
    usual rate.
  compartments: {S: population - I, E: 0, I: 1, R: 0, Sq: 0, Eq: 0, Iq: 0, Rq: 0}
  parameters:
    population: 1000  # people at the start
    beta: 0.3  # infections a day by one case among susceptibles
    sigma: 1/3  # 1 / the latent period in days
    gamma: 0.1  # 1 / the infectious period in days
    mu: 0  # births and deaths a day for each person
    q: 0.02  # entries into isolation a day for each person
    omega: 1/14  # 1 / the days spent in isolation
    kappa: 0.2  # the isolated's share of the usual contact
  flows:
    - {name: infection, from: S, to: E, rate: beta, by: {I: 1, Iq: kappa}}
    - {name: infection, from: Sq, to: Eq, rate: kappa*beta, by: {I: 1, Iq: kappa}}
    - {name: onset, from: E, to: I, rate: sigma}
    - {name: onset, from: Eq, to: Iq, rate: sigma}
    - {name: recovery, from: I, to: R, rate: gamma}
    - {name: recovery, from: Iq, to: Rq, rate: gamma}
    - {name: isolation, from: S, to: Sq, rate: q}
    - {name: isolation, from: E, to: Eq, rate: q}
    - {name: isolation, from: I, to: Iq, rate: q}
    - {name: isolation, from: R, to: Rq, rate: q}
    - {name: release, from: Sq, to: S, rate: omega}
    - {name: release, from: Eq, to: E, rate: omega}
    - {name: release, from: Iq, to: I, rate: omega}
    - {name: release, from: Rq, to: R, rate: omega}
    - {name: birth, to: S, total: mu*N}
    - {name: death, from: [S, E, I, R, Sq, Eq, Iq, Rq], rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    E: {label: Exposed, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    Sq: {label: Susceptible in isolation, unit: people}
    Eq: {label: Exposed in isolation, unit: people}
    Iq: {label: Infectious in isolation, unit: people}
    Rq: {label: Recovered in isolation, unit: people}
    infection: {label: Infections, unit: people}
    onset: {label: New infectious cases, unit: people}
    recovery: {label: Recoveries, unit: people}
    isolation: {label: Entries into isolation, unit: people}
    release: {label: Releases from isolation, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per day}
    sigma: {label: Rate of onset, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
    q: {label: Isolation rate, unit: per day}
    omega: {label: Release rate, unit: per day}
    kappa: {label: Contacts in isolation, unit: fraction}
time: {end: 300, unit: day}
simulate: {engine: ode}
