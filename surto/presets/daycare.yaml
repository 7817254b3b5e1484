name: Carriage and child care
model:
  description: >-
    Carriage among children who attend child care (c) and who do not (n). Each group is followed as a population
    of its own, so with a population of 1, Yn and Yc are prevalences. The transmission rates are illustrative.
  compartments: {Xn: population - Yn, Yn: 0.01*population, Xc: population - Yc, Yc: 0.01*population}
  parameters:
    population: 1  # of each group
    beta1: 0.2  # transmission a week in the community
    beta2: 0.6  # transmission a week in child care
    f: 0.44  # the share of children who attend
    g: 19.6  # their hours a week there
    w: g/84  # as a share of waking hours
    mu: 1/7  # 1 / the weeks that carriage lasts untreated
    r: 0.046  # the share on antibiotics
    c: 0.22  # the antibiotics' efficacy a week
  flows:
    - {name: infection_n, from: Xn, to: Yn, rate: beta1, by: {Yn: 1 - f, Yc: f*(1 - w)}, among: [Xn, Yn]}
    - {name: infection_c, from: Xc, to: Yc, rate: 1, by: {Yn: beta1*(1 - w)*(1 - f), Yc: beta2*w + beta1*(1 - w)*f}, among: [Xc, Yc]}
    - {name: clearance_n, from: Yn, to: Xn, rate: mu + c*r}
    - {name: clearance_c, from: Yc, to: Xc, rate: mu + c*r}
  outputs:
    odds_ratio: Yc*Xn/(Yn*Xc)
  labels:
    Xn: {label: Non-carriers at home, unit: people}
    Yn: {label: Carriers at home, unit: people}
    Xc: {label: Non-carriers in child care, unit: people}
    Yc: {label: Carriers in child care, unit: people}
    odds_ratio: {label: Odds ratio of carriage, unit: ratio}
    infection_n: {label: Colonisations at home, unit: people}
    infection_c: {label: Colonisations in child care, unit: people}
    clearance_n: {label: Clearances at home, unit: people}
    clearance_c: {label: Clearances in child care, unit: people}
    population: {label: Size of each group, unit: people}
    beta1: {label: Transmission rate in the community, unit: per week}
    beta2: {label: Transmission rate in child care, unit: per week}
    f: {label: Share in child care, unit: fraction}
    g: {label: Time in child care, unit: hours a week}
    w: {label: Share of waking hours in child care, unit: fraction}
    mu: {label: Natural clearance rate, unit: per week}
    r: {label: Share on antibiotics, unit: fraction}
    c: {label: Efficacy of antibiotics, unit: per week}
time: {end: 156, unit: week}
simulate: {engine: ode}
