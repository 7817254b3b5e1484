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
  labels:
    A: {label: "Eggs, larvae and pupae", unit: mosquitoes}
    Ms: {label: Susceptible mosquitoes, unit: mosquitoes}
    Me: {label: Exposed mosquitoes, unit: mosquitoes}
    Mi: {label: Infectious mosquitoes, unit: mosquitoes}
    Hs: {label: Susceptible, unit: people}
    He: {label: Exposed, unit: people}
    Hi: {label: Infectious, unit: people}
    Hr: {label: Recovered, unit: people}
    oviposition: {label: Eggs laid, unit: mosquitoes}
    emergence: {label: New adult mosquitoes, unit: mosquitoes}
    aquatic_death: {label: Aquatic deaths, unit: mosquitoes}
    mosquito_infection: {label: Infections of mosquitoes, unit: mosquitoes}
    mosquito_onset: {label: New infectious mosquitoes, unit: mosquitoes}
    mosquito_death: {label: Mosquito deaths, unit: mosquitoes}
    infection: {label: Infections, unit: people}
    onset: {label: New infectious cases, unit: people}
    recovery: {label: Recoveries, unit: people}
    renewal: {label: Deaths replaced by births, unit: people}
    population: {label: Population, unit: people}
    C: {label: Capacity of breeding sites, unit: mosquitoes}
    delta: {label: Egg-laying rate, unit: per day}
    k: {label: Share of females, unit: fraction}
    gamma_m: {label: Emergence rate, unit: per day}
    mu_a: {label: Aquatic death rate, unit: per day}
    mu_m: {label: Mosquito death rate, unit: per day}
    c_a: {label: Larval control, unit: per day}
    c_m: {label: Adult mosquito control, unit: per day}
    b: {label: Biting rate, unit: per day}
    beta_m: {label: Probability that a bite infects the mosquito, unit: fraction}
    beta_h: {label: Probability that a bite infects the person, unit: fraction}
    theta_m: {label: Rate of onset in mosquitoes, unit: per day}
    theta_h: {label: Rate of onset, unit: per day}
    alpha_h: {label: Recovery rate, unit: per day}
    mu_h: {label: Birth and death rate, unit: per day}
time: {end: 1500, unit: day}
simulate: {engine: ode}
