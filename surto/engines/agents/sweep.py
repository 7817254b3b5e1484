"""One step's moves. Each individual's draw depends on its own number, so any split among threads gives the same.

A first pass, in SIMD, compares 16 random bits with an upper bound on the individual's chance of moving. Only the few
that pass get their exact rates, and the rest of their bits.
"""

import math

import numpy as np

from surto.engines.agents.population import (
    COARSE,
    CONTACT,
    FINE,
    FIRST_WEIGHT,
    HAZARD,
    KIND,
    LAST_WEIGHT,
    LATTICE,
    VACANT,
    Hand,
    People,
    Rules,
    describe,
    take,
)
from surto.engines.compiler import inlined, part
from surto.engines.native import lowest_bit
from surto.engines.neighbours import Mesh, locate, neighbour
from surto.engines.random import bits_at, exponential_of, unit

BLOCK = 2048
# With more states than this, one look-up is quicker than a pass for each.
_FEW = 12


@part
def sweep(rules: Rules, people: People, mesh: Mesh, hand: Hand, t: float, dt: float, first: int, last: int) -> None:
    """`first` is a multiple of BLOCK."""
    for base in range(first, last, BLOCK):
        count = min(BLOCK, last - base)
        _screen(rules, people, hand, base, count, t + 1.5 * dt)
        for group in range((count + 7) // 8):
            flags = hand.packed[group]
            while flags:
                k = 8 * group + lowest_bit(flags) // 8
                flags &= flags - np.uint64(1)
                _decide(rules, people, mesh, hand, base + k, hand.coarse[k], t, dt)


@inlined
def _screen(rules: Rules, people: People, hand: Hand, base: int, count: int, horizon: float) -> None:
    state, coarse, flags, key = people.state[base:], hand.coarse, hand.flags, people.keys[COARSE]
    for k in range((count + 3) // 4):
        hand.words[k] = bits_at(key, base // 4 + k)
    for k in range((count + 7) // 8):
        hand.packed[k] = 0
    compartments, exposure = len(rules.among[0]), people.exposure[base if rules.meeting == LATTICE else 0 :]
    for c in range(compartments if compartments <= _FEW else 0):
        own, each, byte = people.bounds[0, c], people.bounds[1, c], np.uint8(c)
        if each:
            for k in range(count):
                flags[k] |= (state[k] == byte) & (np.int32(coarse[k]) < np.int32(own + each * np.int32(exposure[k])))
        elif own:
            highest = np.uint16(own - 1)
            for k in range(count):
                flags[k] |= (state[k] == byte) & (coarse[k] <= highest)
    for k in range(count if compartments > _FEW else 0):
        each = people.bounds[1, state[k]]
        flags[k] = coarse[k] < people.bounds[0, state[k]] + (each * exposure[k] if each else 0)
    due = people.due[base if len(people.due) else 0 :]
    for k in range(count if len(due) else 0):
        flags[k] |= due[k] <= horizon


@inlined
def _decide(rules: Rules, people: People, mesh: Mesh, hand: Hand, i: int, coarse: int, t: float, dt: float) -> None:
    """A move has the probability 1 - exp(-rate × dt), shared among the competing flows."""
    state, rate = people.state[i], 0.0
    first, last = rules.starts[state], rules.starts[state + 1]
    describe(rules, people, hand, i, t + dt / 2, hand.own)
    for k in range(first, last):
        flow, hazard = rules.leaving[k], 0.0
        if rules.flows[flow, KIND] == HAZARD:
            hazard = hand.own[flow]
        elif rules.flows[flow, KIND] == CONTACT and rules.meeting == LATTICE and people.exposure[i]:
            hazard = hand.own[flow] * _infectious_share(rules, people, mesh, hand, i, flow, t + dt / 2)
        if not -1e-14 <= hazard < math.inf:
            hand.fault[0], hand.fault[1] = flow, hazard
        rate += hazard
        hand.inputs[len(rules.growth) + k] = rate
    fine = bits_at(people.keys[FINE], i)
    # The time at which it would move. If that is within the step, a further draw picks the flow.
    if exponential_of(np.uint64(coarse) << np.uint64(48) | fine >> np.uint64(16)) < rate * dt:
        pick, k = unit(bits_at(fine, 1)) * rate, first
        while k < last - 1 and pick >= hand.inputs[len(rules.growth) + k]:
            k += 1
        take(rules, people, hand, i, rules.leaving[k], t + dt)
    elif len(people.due) and people.due[i] <= t + 1.5 * dt:
        take(rules, people, hand, i, people.due_flow[i], t + dt)


@inlined
def _infectious_share(rules: Rules, people: People, mesh: Mesh, hand: Hand, i: int, flow: int, t: float) -> float:
    first, last, neighbours = rules.flows[flow, FIRST_WEIGHT], rules.flows[flow, LAST_WEIGHT], mesh.offsets.shape[1]
    if people.bounds[2, 0] and len(rules.infectious) == 1 and not len(rules.growth):
        return float(hand.other[len(rules.flows) + first] * people.exposure[i] / neighbours)
    z, y, x, kind = locate(mesh, i)
    weight = pool = 0.0
    for k in range(neighbours):
        cell = neighbour(mesh, z, y, x, kind, k)
        state = people.previous[cell] if cell >= 0 else VACANT
        pool += cell < 0 or (state != VACANT and rules.among[flow, state])
        for term in range(first, last):
            if rules.weighted[term] == state:
                describe(rules, people, hand, cell, t, hand.other)
                weight += hand.other[len(rules.flows) + term]
    return weight / pool if pool else 0.0
