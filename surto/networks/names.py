"""The strategies' names. Light enough for checking a scenario."""

CENTRALITIES = ("acquaintance", "degree", "betweenness", "eigenvector", "core")
TOKENS = ("tokens_union", "tokens_repeat", "tokens_single")
STRATEGIES = (
    "random",
    *(f"{kind}{name}" for kind in ("", "adaptive_", "weighted_") for name in CENTRALITIES),
    *TOKENS,
    "optimised",
)
