"""From a scenario to a result, in four steps: check, plan, run a shard, merge."""
