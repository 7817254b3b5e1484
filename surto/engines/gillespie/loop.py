"""Generates a model's own stochastic loop: Gillespie's direct method, with the state in registers.

Where rates vary within a segment, candidates come at an upper bound on the total rate, and each is kept with the
probability of the true rate over the bound (thinning). That is exact too.
"""

from surto.engines.emptiness import whole_individuals
from surto.engines.printer import HEADER, Block, indent
from surto.engines.program import Program
from surto.model.expression import ZERO, Expr, apply, ordered, symbol, total
from surto.model.intervals import enclose
from surto.model.validity import ROUNDING

# Why the loop returned.
REACHED, BUSY, CONDITION, UNSOUND = range(4)
# The entries of `progress`. WAIT is the unit exponential that will time the next jump. After these come the peaks
# of the compartments, and then the events' conditions as they last were.
NOW, WAIT, JUMPS, SEGMENT_START, SEGMENT_END, PEAKS = range(6)
# The loop hands control back this often, so that it can be stopped.
CHUNK = 2**16

WINDOW = {"t": (symbol("t:low"), symbol("t:high"))}


def loop_source(program: Program) -> str:
    return _Loop(program).source()


class _Loop:
    def __init__(self, program: Program) -> None:
        self.program, self.changes = program, program.changes()
        self.rates = whole_individuals(program.model.flows, program.totals)
        self.thinned = any("t" in rate.names for rate in self.rates)
        self.bound = total(apply("max", high, 0) for _, high in enclose(self.rates, WINDOW)) if self.thinned else ZERO
        self.moving = sorted({entry for change in self.changes for entry in change})
        self.tracked = [entry for entry in self.moving if entry < len(program.model.compartments)]
        inputs = {name: f"y{i}" if i in self.moving else f"y[{i}]" for i, name in enumerate(program.names)}
        window = {"t": "t", "t:low": f"progress[{SEGMENT_START}]", "t:high": f"progress[{SEGMENT_END}]"}
        self.block = Block(program.constants, inputs | window)

    def source(self) -> str:
        before = [
            f"t, wait = progress[{NOW}], progress[{WAIT}]",
            "s0, s1, s2, s3 = rng[0], rng[1], rng[2], rng[3]",
            f"status, jumps = {BUSY}, 0",
            *(f"y{i} = y[{i}]" for i in self.moving),
            *(f"peak{i} = progress[{PEAKS + i}]" for i in self.tracked),
        ]
        invariants = self._invariants()
        self.block.compute(list(invariants), before)
        # A headcount is read from moving compartments, and those readings go stale.
        hoisted = {node: name for node, name in self.block.known.items() if node in invariants or not node.names}
        self.block.known = dict(hoisted)
        if self.thinned:
            # A negative rate brings no candidates, so look for one here as well.
            self._cumulate(before, f"return {UNSOUND}")
            self.block.known = dict(hoisted)
        body = self._wait_and_choose()
        self.block.known = hoisted
        body += self._watch()
        after = [
            f"progress[{NOW}], progress[{WAIT}], progress[{JUMPS}] = t, wait, jumps",
            "rng[0], rng[1], rng[2], rng[3] = s0, s1, s2, s3",
            *(f"y[{i}] = y{i}" for i in self.moving),
            *(f"progress[{PEAKS + i}] = peak{i}" for i in self.tracked),
            "return status",
        ]
        return (
            f"{HEADER}from surto.engines.random import advance, exponential_from, unit\n\n"
            f"def generated(until, y, c, progress, rng):\n{indent(before)}"
            f"    while jumps < {CHUNK}:\n{indent(body, 2)}{indent(after)}"
        )

    def _invariants(self) -> dict[Expr, None]:
        """The subexpressions that no jump changes, such as β/N in a closed population."""
        moving = {"t", *(self.program.names[entry] for entry in self.moving)}
        fixed: dict[Expr, bool] = {}
        roots = [*self.rates, self.bound, *self.program.conditions]
        nodes = ordered(roots)
        for node in nodes:
            if node.op == "headcount":
                entries = {self.program.index[name] for name in node.names}
                fixed[node] = not any(sum(change[i] for i in entries & change.keys()) for change in self.changes)
            else:
                fixed[node] = node.name not in moving and all(fixed[arg] for arg in node.args)
        constant = self.program.constants.names
        # Of the constants, only the outermost are read.
        needed = set(ordered(roots, lambda node: not node.names <= constant))
        return dict.fromkeys(node for node in nodes if fixed[node] and node in needed)

    def _cumulate(self, lines: list[str], leave: str) -> str:
        """Computes the running sums of the rates, leaves if one is unsound, and returns their total."""
        rates = self.block.compute(self.rates or [ZERO], lines)
        lines += [f"sum0 = least = {rates[0]}"]
        for j, rate in enumerate(rates[1:], 1):
            lines += [f"sum{j} = sum{j - 1} + {rate}", f"least = select({rate} < least, {rate}, least)"]
        last = f"sum{len(rates) - 1}"
        lines += [f"if not (least >= {-ROUNDING} and {last} < inf):", f"    {leave}"]
        return last

    def _wait_and_choose(self) -> list[str]:
        lines: list[str] = []
        unsound = f"status = {UNSOUND}; break"
        if self.thinned:
            (pace,) = self.block.compute([self.bound], lines)
            lines += [f"if not {pace} < inf:", f"    {unsound}"]
        else:
            pace = self._cumulate(lines, unsound)
        # At `until` the draw is kept, so the outputs asked for do not change the path.
        lines += [f"if not wait < (until - t) * {pace}:", f"    status = {REACHED}; break", f"t += wait / {pace}"]
        if self.thinned:
            self._cumulate(lines, unsound)
        lines += ["s0, s1, s2, s3, bits = advance(s0, s1, s2, s3)", f"pick = unit(bits) * {pace}"]
        steps = [self._step(entry, lines) for entry in self.moving]
        lines += [f"y{entry} += {step}" for entry, step in zip(self.moving, steps, strict=True)]
        lines += [f"peak{i} = select(y{i} > peak{i}, y{i}, peak{i})" for i in self.tracked]
        return [*lines, "s0, s1, s2, s3, wait = exponential_from(s0, s1, s2, s3)", "jumps += 1"]

    def _step(self, entry: int, lines: list[str]) -> str:
        """The entry's change under the picked flow, with no branch. A rejected candidate is one more flow."""
        steps = [float(change.get(entry, 0)) for change in self.changes] + [0.0] * self.thinned
        chosen = repr(steps[-1])
        for j in reversed(range(len(steps) - 1)):
            if steps[j] != steps[j + 1]:
                lines.append(f"step{entry}_{j} = select(pick < sum{j}, {steps[j]!r}, {chosen})")
                chosen = f"step{entry}_{j}"
        return chosen

    def _watch(self) -> list[str]:
        lines: list[str] = []
        first = PEAKS + len(self.program.model.compartments)
        for i, condition in enumerate(self.block.compute(self.program.conditions, lines)):
            lines += [f"if {condition} != progress[{first + i}]:", f"    status = {CONDITION}; break"]
        return lines
