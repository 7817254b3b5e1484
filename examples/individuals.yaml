name: Superspreaders, a fixed latent period, and a vaccine for the old
description: The ages and risks are invented.
model:
  compartments: {S: 19980, E: 0, I: 20, R: 0, V: 0}
  traits:
    age: {uniform: [0, 90]}
    infectivity: {gamma: {mean: 1, sd: 2}}
  flows:
    - {name: infection, from: S, to: E, rate: 0.4, by: {I: infectivity}}
    - {from: E, to: I, dwell: 3}
    - {from: I, to: R, dwell: {mean: 6, shape: 4}}
  events:
    - {at: 20, move: {from: S, to: V, share: 0.8*(age >= 60)}}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
    E: {label: Exposed, unit: people}
    V: {label: Vaccinated, unit: people}
    infection: {label: Infections, unit: people}
time: {end: 120}
seed: 1
simulate: {engine: individual, replicates: 20}
