"""Random streams for kernels: xoshiro256++ (Blackman and Vigna), keyed by seed and replicate.

A hot loop keeps the four words of state in registers and uses `advance` and `exponential_from`.
Other code keeps them in an array.
"""

import math
from typing import Any

import numpy as np

from surto.arrays import Floats, Words
from surto.engines.compiler import inlined, part

Word = Any
U = np.uint64
_GOLDEN = U(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = U(0xBF58476D1CE4E5B9), U(0x94D049BB133111EB)


def _ziggurat() -> Floats:
    """The right edges of 256 layers of equal area under exp(-x) (Marsaglia and Tsang, 2000)."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat()
_HEIGHTS = np.exp(-_EDGES)
# exp(x) to full precision across the widest overhang of a layer, 0.76.
_TAYLOR = np.array([1 / math.factorial(k) for k in range(17, -1, -1)])


@inlined
def mix(z: Word) -> Word:
    """The splitmix64 finaliser."""
    z = (z ^ (z >> U(30))) * _MIX_1
    z = (z ^ (z >> U(27))) * _MIX_2
    return z ^ (z >> U(31))


@part
def start_stream(rng: Words, seed: Word, replicate: int) -> None:
    key = mix(mix(seed + _GOLDEN) + U(replicate))
    for i in range(4):
        key += _GOLDEN
        rng[i] = mix(key)


@inlined
def advance(s0: Word, s1: Word, s2: Word, s3: Word) -> tuple[Word, Word, Word, Word, Word]:
    """The next state, and 64 random bits."""
    both = s0 + s3
    bits = ((both << U(23)) | (both >> U(41))) + s0
    shifted = s1 << U(17)
    s2 ^= s0
    s3 ^= s1
    return s0 ^ s3, s1 ^ s2, s2 ^ shifted, (s3 << U(45)) | (s3 >> U(19)), bits


@inlined
def unit(bits: Word) -> float:
    """In [0, 1). With 52 bits, a positive x times this always rounds to less than x."""
    return float(np.int64(bits >> U(12))) * 2.0**-52


@inlined
def exponential_from(s0: Word, s1: Word, s2: Word, s3: Word) -> tuple[Word, Word, Word, Word, float]:
    """Calls no library function, even on its rare paths: a call would push the caller's state out of registers."""
    passed = 0.0
    while True:
        s0, s1, s2, s3, bits = advance(s0, s1, s2, s3)
        layer = bits & U(255)
        x, inner = unit(bits) * _EDGES[layer], _EDGES[layer + U(1)]
        if x < inner:
            return s0, s1, s2, s3, passed + x
        if layer == 0:
            passed += inner  # The tail is the whole law again, shifted.
            continue
        s0, s1, s2, s3, bits = advance(s0, s1, s2, s3)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + U(1)]
        decay = 0.0
        for coefficient in _TAYLOR:
            decay = decay * (inner - x) + coefficient
        if low + unit(bits) * (high - low) < high * decay:
            return s0, s1, s2, s3, passed + x


@part
def uniform(rng: Words) -> float:
    rng[0], rng[1], rng[2], rng[3], bits = advance(rng[0], rng[1], rng[2], rng[3])
    return unit(bits)


@part
def exponential(rng: Words) -> float:
    rng[0], rng[1], rng[2], rng[3], x = exponential_from(rng[0], rng[1], rng[2], rng[3])
    return x


@part
def normal(rng: Words) -> float:
    return math.sqrt(2.0 * exponential(rng)) * math.cos(math.tau * uniform(rng))


@part
def gamma(rng: Words, shape: float) -> float:
    """For a shape of 1 or more (Marsaglia and Tsang, 2000)."""
    d = shape - 1.0 / 3.0
    while True:
        z = normal(rng)
        root = 1.0 + z / math.sqrt(9.0 * d)
        cube = root * root * root
        if cube > 0.0 and -exponential(rng) < 0.5 * z * z + d * (1.0 - cube + math.log(cube)):
            return d * cube


@part
def binomial(rng: Words, trials: float, chance: float) -> float:
    """Exact. The middle one of the trials' uniform draws has a beta law, which halves the problem (Knuth, 3.4.1)."""
    successes = 0.0
    while trials > 32.0:
        rank = float(int(trials / 2.0)) + 1.0
        below = gamma(rng, rank)
        middle = below / (below + gamma(rng, trials + 1.0 - rank))
        if middle < chance:
            successes, trials, chance = successes + rank, trials - rank, (chance - middle) / (1.0 - middle)
        else:
            trials, chance = rank - 1.0, chance / middle
    for _ in range(int(trials)):
        successes += uniform(rng) < chance
    return successes
