name: Vaccination, treatment or both, against influenza with cross-immunity
description: Time is in years. At full strength each control moves people at twice its value a year.
model:
  preset: sirc
  parameters: {vaccine: 0, treatment: 0, rho1: 2, rho2: 2}
  flows:
    - {name: vaccination, from: S, to: R, rate: rho1*vaccine}
    - {name: cure, from: I, to: R, rate: rho2*treatment}
  labels:
    vaccine: Vaccination
    treatment: Treatment
    vaccination: {label: Vaccinations, unit: people}
    cure: {label: Cures, unit: people}
time: {end: 1, step: 0.001, unit: year}
control:
  controls: {vaccine: {max: 0.9}, treatment: {max: 0.9}}
  burden: I
  effort_weight: 10
  frontier: [1, 10, 100, 1000]
