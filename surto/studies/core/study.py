"""The protocol that every study follows, and the planning of its shards."""

import json
import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from google.protobuf.message import Message

from surto.arrays import Array
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.schema import given, join

# Numeric arrays by name, which can be stored without pickling.
ShardOutput = dict[str, Array]

_SHARD_SECONDS = 0.5
_MAX_SHARDS = 64


class Study(Protocol):
    """A checked scenario, cut into shards that can run anywhere and in any order.

    Its constructor checks the scenario and plans the shards. That is quick, and imports no engine: a study imports
    its engine inside `run` or `merge`. The plan depends on the scenario alone, so the number of workers cannot change
    a result.
    """

    shards: int
    warnings: list[str]

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Computes one shard, numbered from 0."""

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Makes the result from the shards' outputs, which come in the order of the shards."""


def as_array(value: object) -> Array:
    """The bytes of a value as JSON, for what a shard's output must carry that is not numbers."""
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def plan_shards(items: int, seconds_each: float) -> int:
    """The number of shards that gives each about half a second of work, and at least one item."""
    wanted = math.ceil(min(items * seconds_each / _SHARD_SECONDS, _MAX_SHARDS))
    return max(1, min(items, wanted))


def share_of(items: int, shard: int, shards: int) -> range:
    """The numbers of the items that fall to one shard."""
    return range(items * shard // shards, items * (shard + 1) // shards)


def refuse_options(options: Message, keys: Iterable[str], place: str, why: str) -> None:
    """Raises ScenarioError if any of the keys is given, so that no option is ever ignored."""
    refused = set(keys).intersection(given(options))
    if refused:
        raise ScenarioError(tr("{why}; remove it", why=why), join(place, min(refused)))


def count_option(options: Message, key: str, default: int, limit: int, place: str, least: int = 1) -> int:
    """A whole-number option, or its default. Raises ScenarioError unless it is from `least` to `limit`."""
    count: int = getattr(options, key) if options.HasField(key) else default
    if not least <= count <= limit:
        raise ScenarioError(
            tr("{count:,} is outside the limits of {least} to {limit:,}", count=count, least=least, limit=limit),
            f"{place}.{key}",
        )
    return count


def positive_option(options: Message, key: str, place: str) -> float | None:
    """A numeric option, or None if it is not given. Raises ScenarioError unless it is above 0."""
    if not options.HasField(key):
        return None
    value: float = getattr(options, key)
    if value <= 0:
        raise ScenarioError(tr("{value:g} is not positive; give a value above 0", value=value), f"{place}.{key}")
    return value
