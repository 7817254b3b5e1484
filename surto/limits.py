"""The most that Surto accepts. The manual lists the same figures."""

from surto.errors import ScenarioError

SCENARIO_BYTES = 32 * 2**20
SCENARIO_VALUES = 1_000_000
SCENARIO_DEPTH = 32
TABLE_BYTES = 256 * 2**20
TABLE_CELLS = 20_000_000
NAME_LENGTH = 64
TEXT_LENGTH = 10_000
EXPRESSION_DEPTH = 64
COMPARTMENTS = 1_000
FLOWS = 3_000
DEFINITIONS = 3_000
EVENTS = 200
OPERATIONS = 30_000
STAGES = 100
GROUPS = 100
STOPS = 200_000
OUTPUT_ROWS = 5_000_000
REPLICATES = 10_000_000
SWEEP_POINTS = 100_000
STARTS = 1_000
ANALYSED_VARIABLES = 200
MAP_POINTS = 10_000
MODEL_RUNS = 5_000_000
CONTROLS = 100
DECISIONS = 20_000
CONTROL_STEPS = 200_000
PULSES = 12
FRONTIER_POINTS = 200
STOCHASTIC_POPULATION = 10**12
ODE_STEPS = 20_000_000
TRIGGERS = 100_000
REPLICATE_EVENTS = 2_000_000_000
ENSEMBLE_EVENTS = 10**13
KEPT_VALUES = 32_000_000
SHARD_SECONDS = 6 * 3600
CACHE_BYTES = 512 * 2**20


def require_within(count: float, limit: int, what: str, place: str, advice: str = "") -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise ScenarioError(f"{shown} {what} is over the limit of {limit:,}" + (f"; {advice}" if advice else ""), place)
