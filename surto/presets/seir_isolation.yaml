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
time: {end: 300, unit: day}
simulate: {engine: ode}
