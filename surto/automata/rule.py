"""What a rule is."""

from typing import TYPE_CHECKING, Protocol

from surto.arrays import Array

if TYPE_CHECKING:
    from surto.automata.board import Board


class Rule(Protocol):
    """It holds one replicate's cells at a time. Making one needs no kernel."""

    # The legend: `state` holds places in this.
    states: tuple[str, ...]
    state: Array
    variables: tuple[str, ...]

    def begin(self, board: "Board") -> None: ...

    def advance(self, board: "Board") -> None:
        """Changes every cell, from the old grid alone."""

    def marks(self) -> list[Array]:
        """The cells that each of `variables` counts."""
