name: Dengue
model:
  description: >-
    Mosquitoes (aquatic A; susceptible, exposed and infectious adults Ms, Me, Mi) and people (Hs, He, Hi, Hr) in
    one town.
  compartments:
    A: 0.03*population
    Ms: 0.3*population
    Me: 0
    Mi: 0.0009*population
    Hs: population
    He: 0
    Hi: 0
    Hr: 0
  parameters:
    population: 1000  # people at the start
    C: 0.5*population  # the aquatic stage's carrying capacity
    delta: 6.98  # eggs a day for each mosquito
    k: 0.9  # the share that hatch as females
    gamma_m: 0.1  # 1 / the days in the aquatic stage
    mu_a: 0.068  # aquatic deaths a day
    mu_m: 0.0302  # adult mosquito deaths a day
    c_a: 0  # larval control a day
    c_m: 0  # adult control a day
    b: 0.09  # bites a day for each mosquito
    beta_m: 0.75  # the chance that a bite infects the mosquito
    beta_h: 0.75  # the chance that a bite infects the person
    theta_m: 0.0957  # 1 / the mosquito's incubation in days
    theta_h: 0.17  # 1 / the person's incubation in days
    alpha_h: 0.125  # 1 / the infectious period in days
    mu_h: 1e-5  # births and deaths a day for each person
  flows:
    - {name: oviposition, to: A, total: "k*delta*(C > 0)*max(0, 1 - A/(C + (C == 0)))*(Ms + Me + Mi)"}
    - {name: emergence, from: A, to: Ms, rate: gamma_m}
    - {name: aquatic_death, from: A, rate: mu_a + c_a}
    - {name: mosquito_infection, from: Ms, to: Me, rate: b*beta_m, by: Hi, among: [Hs, He, Hi, Hr]}
    - {name: mosquito_onset, from: Me, to: Mi, rate: theta_m}
    - {name: mosquito_death, from: [Ms, Me, Mi], rate: mu_m + c_m}
    - {name: infection, from: Hs, to: He, rate: b*beta_h, by: Mi, among: [Hs, He, Hi, Hr]}
    - {name: onset, from: He, to: Hi, rate: theta_h}
    - {name: recovery, from: Hi, to: Hr, rate: alpha_h}
    - {name: renewal, from: [He, Hi, Hr], to: Hs, rate: mu_h}
time: {end: 1500, unit: day}
simulate: {engine: ode}
