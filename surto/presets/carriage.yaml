name: Pneumococcal carriage
model:
  description: >-
    Carriers (Y) clear on their own, or sooner on antibiotics. With a population of 1, Y is the prevalence. R0 =
    beta/(mu + c*r).
  compartments: {X: population - Y, Y: 0.01*population}
  parameters:
    population: 1  # raise it for a stochastic engine
    beta: 0.25  # colonisations a week by one carrier among non-carriers
    mu: 1/7  # 1 / the weeks that carriage lasts untreated
    r: 0.046  # the share on antibiotics
    c: 0.22  # the antibiotics' efficacy a week
  flows:
    - {name: infection, from: X, to: Y, rate: beta, by: Y}
    - {name: clearance, from: Y, to: X, rate: mu + c*r}
  labels:
    X: {label: Non-carriers, unit: people}
    Y: {label: Carriers, unit: people}
    infection: {label: Colonisations, unit: people}
    clearance: {label: Clearances, unit: people}
    population: {label: Population, unit: people}
    beta: {label: Transmission rate, unit: per week}
    mu: {label: Natural clearance rate, unit: per week}
    r: {label: Share on antibiotics, unit: fraction}
    c: {label: Efficacy of antibiotics, unit: per week}
time: {end: 156, unit: week}
simulate: {engine: ode}
