name: Vaccinate those who spread it, or those who fall ill
description: The contacts and risks are invented.
model:
  preset: sir
  compartments: {I: population/1000}
  parameters:
    beta: 0.02
    gamma: 0.2
    risk: [0.002, 0.01, 0.1]  # of admission, for each case
    vaccine: 0
  flows:
    - {name: doses, from: S, to: R, rate: vaccine}
  groups:
    names: [children, adults, elderly]
    sizes: [20000, 65000, 15000]
    contacts: [[12, 6, 1], [2, 10, 1], [1.3, 4.3, 3]]
  labels:
    vaccine: {label: Vaccination, unit: per day}
    doses: {label: Vaccinations, unit: doses}
    beta: {label: Probability that a contact infects, unit: fraction}
time: {end: 150}
control:
  controls:
    vaccine[children]: {max: 0.05}
    vaccine[adults]: {max: 0.05}
    vaccine[elderly]: {max: 0.05}
  burden: risk*infection
  effort_weight: 20000
  hold: 5
