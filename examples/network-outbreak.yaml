name: An outbreak on a scale-free network whose three oldest nodes are immune
model:
  compartments: {S: population - 4, I: 1, R: 3}
  flows:
    - {from: S, to: I, rate: 0.1, by: I}
    - {from: I, to: R, rate: 0.2}
  labels:
    S: {label: Susceptible, unit: people}
    I: {label: Infectious, unit: people}
    R: {label: Recovered, unit: people}
network: {barabasi_albert: {nodes: 300, attach: 3}}
time: {end: 80}
seed: 1
simulate: {engine: network, per_contact: true, start: {I: [150], R: [1, 2, 3]}, replicates: 500}
