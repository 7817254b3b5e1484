name: SEIR with hospital beds
model:
  description: >-
    SEIR in which some cases go on to a ward (W), some of those to intensive care (U), and some of those die (D).
    Patients in hospital do not transmit, and the dead meet nobody.
  compartments: {S: population - I, E: 0, I: 10, W: 0, U: 0, R: 0, D: 0}
  parameters:
    population: 100000  # people at the start
    beta: 0.3  # infections a day by one case among susceptibles
    sigma: 1/3  # 1 / the latent period in days
    gamma: 0.1  # 1 / the infectious period in days
    mu: 0  # births and deaths a day for each person
    h: 0.05  # the share of cases admitted to a ward
    c: 0.2  # the share of ward patients who go on to intensive care
    d: 0.3  # the share of intensive-care patients who die
    ward_stay: 7  # mean days in the ward
    icu_stay: 10  # mean days in intensive care
  flows:
    - {name: infection, from: S, to: E, rate: beta, by: I, among: [S, E, I, W, U, R]}
    - {name: onset, from: E, to: I, rate: sigma}
    - {name: recovery, from: I, to: R, rate: (1 - h)*gamma}
    - {name: admission, from: I, to: W, rate: h*gamma}
    - {name: discharge, from: W, to: R, rate: (1 - c)/ward_stay}
    - {name: icu_admission, from: W, to: U, rate: c/ward_stay}
    - {name: icu_discharge, from: U, to: R, rate: (1 - d)/icu_stay}
    - {name: disease_death, from: U, to: D, rate: d/icu_stay}
    - {name: birth, to: S, total: mu*(N - D)}
    - {name: death, from: [S, E, I, W, U, R], rate: mu}
  labels:
    S: {label: Susceptible, unit: people}
    E: {label: Exposed, unit: people}
    I: {label: Infectious, unit: people}
    W: {label: Ward beds, unit: beds}
    U: {label: Intensive-care beds, unit: beds}
    R: {label: Recovered, unit: people}
    D: {label: Dead, unit: people}
    infection: {label: Infections, unit: people}
    onset: {label: New infectious cases, unit: people}
    recovery: {label: Recoveries at home, unit: people}
    admission: {label: Ward admissions, unit: people}
    discharge: {label: Ward discharges, unit: people}
    icu_admission: {label: Intensive-care admissions, unit: people}
    icu_discharge: {label: Intensive-care discharges, unit: people}
    disease_death: {label: Deaths from the disease, unit: people}
    birth: {label: Births, unit: people}
    death: {label: Deaths from other causes, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per day}
    sigma: {label: Rate of onset, unit: per day}
    gamma: {label: Recovery rate, unit: per day}
    mu: {label: Birth and death rate, unit: per day}
    h: {label: Share of cases admitted, unit: fraction}
    c: {label: Share of ward patients who need intensive care, unit: fraction}
    d: {label: Share of intensive-care patients who die, unit: fraction}
    ward_stay: {label: Stay in the ward, unit: days}
    icu_stay: {label: Stay in intensive care, unit: days}
time: {end: 300, unit: day}
simulate: {engine: ode}
