name: Outbreaks among hospitals
model:
  description: >-
    Counts hospitals, not people. An outbreak starts on its own, or spreads from another hospital.
  compartments: {Clear: n - Affected, Affected: 1}
  infected: [Affected]
  parameters:
    n: 400  # hospitals
    sigma: 0.01  # outbreaks a day that start on their own, for each clear hospital
    beta: 0.002  # outbreaks a day for each pair of a clear and an affected hospital
    gamma: 0.5  # 1 / an outbreak's length in days
  flows:
    - {name: introduction, from: Clear, to: Affected, rate: sigma}
    - {name: spread, from: Clear, to: Affected, rate: beta*Affected, infection: true}
    - {name: control, from: Affected, to: Clear, rate: gamma}
  labels:
    Clear: {label: With no outbreak, unit: hospitals}
    Affected: {label: With an outbreak, unit: hospitals}
    introduction: {label: Introductions, unit: outbreaks}
    spread: {label: Spread between hospitals, unit: outbreaks}
    control: {label: Outbreaks ended, unit: outbreaks}
    n: {label: Number of hospitals, unit: hospitals}
    sigma: {label: Rate of introductions, unit: per day}
    beta: {label: Transmission rate, unit: per day}
    gamma: {label: Rate at which outbreaks end, unit: per day}
time: {end: 60, unit: day}
simulate: {engine: ode}
