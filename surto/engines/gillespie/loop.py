"""Generates a model's own loop for the direct method (Gillespie, 1977), which runs replicates side by side.

Each replicate has a lane. The loop's body has no branch, so the compiler runs the lanes in SIMD registers; a lane
that has stopped still computes, but keeps its values. A lane's arithmetic is the same however many there are.

Where rates vary within a segment, the loop uses thinning (Lewis and Shedler, 1979), which is exact too. Candidate
jumps come at an upper bound on the total rate, and each is accepted with the probability true rate / bound.
"""

from surto.engines.jumps import WINDOW_END, WINDOW_START, upper_bounds, uses_time
from surto.engines.nonnegativity import guarded_jump_rates
from surto.engines.options import LANES
from surto.engines.printer import HEADER, Block, indent
from surto.engines.program import Program
from surto.model.expression import ZERO, Expr, apply, ordered, total
from surto.model.validity import ROUNDING

# The values of a lane's status. They are floats, like the rest of the loop's memory.
RUNNING = 0.0
REACHED = 1.0
CONDITION_CHANGED = 2.0
INVALID_RATE = 3.0
# The first rows of the loop's memory, which has a column for each lane. WAIT is the unit exponential that will time
# the next jump. After the state come the variables' peaks, the events' conditions as they last were, and scratch rows.
LANE_STATUS, TIME, WAIT, JUMPS, STATE = range(5)
# The entries of `span`. WIDTH is the number of lanes to compute.
SEGMENT_START, SEGMENT_END, WIDTH = range(3)
# The loop returns after this many jumps in each lane, so that the run can be stopped.
_MAX_ROUNDS = 2**13

# In the templates, a field in capitals is one of `_FIELDS`, and any other is filled in for the model.
# Not translated: generated source.
_LOOP = """\
{header}\
from surto.engines.random import advance, exponential_of, uniform_of

def generated(until, memory, c, span, rng):
    width = min(int(span[{WIDTH}]), {LANES})
{setup}\
    for lane in range(width):
{lane_setup}\
    for _ in range({MAX_ROUNDS}):
        running = 0
        for lane in range(width):
{body}\
        if running == 0:
            break
"""
_LOAD_LANE = """\
status = {STATUS}
t = {TIME}
wait = {WAIT}
"""
# A lane whose next jump lies beyond `until` keeps its draw, so the outputs asked for do not change the path.
_ADVANCE_TIME = """\
due = (status == {RUNNING}) & (wait < (until - t) * {total_rate})
t = select(due, t + wait / {total_rate}, t)
"""
# `pick` chooses this jump's flow, and the second draw times the next jump.
_DRAW = """\
fires = due & valid
{TIME} = {new_time}
s0 = old0 = {RNG0}
s1 = old1 = {RNG1}
s2 = old2 = {RNG2}
s3 = old3 = {RNG3}
s0, s1, s2, s3, bits = advance(s0, s1, s2, s3)
pick = uniform_of(bits) * {total_rate}
s0, s1, s2, s3, bits = advance(s0, s1, s2, s3)
{WAIT} = select(fires, exponential_of(bits), wait)
{RNG0} = select(fires, s0, old0)
{RNG1} = select(fires, s1, old1)
{RNG2} = select(fires, s2, old2)
{RNG3} = select(fires, s3, old3)
{JUMPS} += select(fires, 1.0, 0.0)
"""
# Not translated: generated source.
_STORE_STATUS = """\
status = select(status == {RUNNING}, outcome, status)
{STATUS} = status
running += status == {RUNNING}
"""


def _cell(row: int) -> str:
    """The source for the present lane's entry in a row of the loop's memory."""
    return f"memory[{row * LANES} + lane]"


_FIELDS = {
    "LANES": LANES,
    "MAX_ROUNDS": _MAX_ROUNDS,
    "WIDTH": WIDTH,
    "RUNNING": RUNNING,
    "STATUS": _cell(LANE_STATUS),
    "TIME": _cell(TIME),
    "WAIT": _cell(WAIT),
    "JUMPS": _cell(JUMPS),
    **{f"RNG{word}": f"rng[{word * LANES} + lane]" for word in range(4)},
}


def _fill(template: str, **fields: str) -> list[str]:
    return template.format(**_FIELDS, **fields).splitlines()


class Loop:
    """The generated loop of one model. `source` is a LOOP, and `rows` is the number of rows that its memory needs."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._changes = program.changes()
        self._rates = guarded_jump_rates(program.model.flows, program.totals)
        self._is_thinned = uses_time(self._rates)
        self._rate_bound = ZERO
        if self._is_thinned:
            self._rate_bound = total(apply("max", bound, 0) for bound in upper_bounds(self._rates))
        self._changing_entries = sorted(set().union(*self._changes))

        self._peaks_row = STATE + len(program.names)
        self._conditions_row = self._peaks_row + len(program.model.variables)
        self.rows = self._conditions_row + len(program.conditions)

        inputs = {name: _cell(STATE + i) for i, name in enumerate(program.names)}
        inputs |= {"t": "t", WINDOW_START: f"span[{SEGMENT_START}]", WINDOW_END: f"span[{SEGMENT_END}]"}
        self._block = Block(program.constants, inputs)
        self.source = self._write_loop()

    def _write_loop(self) -> str:
        setup, lane_setup = self._hoist_invariants()
        # Only the invariants outlive a change of the time or the state, so each piece starts again from them.
        invariants = self._block.printed
        if self._is_thinned:
            self._block.printed = dict(invariants)
            lane_setup += self._write_rate_check()
        self._block.printed = dict(invariants)
        body = self._write_jump()
        self._block.printed = dict(invariants)
        body += self._write_status()
        return _LOOP.format(
            **_FIELDS,
            header=HEADER,
            setup=indent(setup),
            lane_setup=indent(lane_setup or ["pass"], 2),
            body=indent(body, 3),
        )

    def _find_invariants(self, roots: list[Expr]) -> dict[Expr, bool]:
        """For each subexpression, whether it keeps its value through every jump and as time passes."""
        changing = {"t", *(self._program.names[entry] for entry in self._changing_entries)}
        is_invariant: dict[Expr, bool] = {}
        for node in ordered(roots):
            if node.op == "headcount":
                is_invariant[node] = self._is_conserved(node)
            else:
                is_invariant[node] = node.name not in changing and all(is_invariant[arg] for arg in node.args)
        return is_invariant

    def _is_conserved(self, headcount: Expr) -> bool:
        entries = {self._program.index[name] for name in headcount.names}
        for change in self._changes:
            net_change = sum(step for entry, step in change.items() if entry in entries)
            if net_change != 0:
                return False
        return True

    def _hoist_invariants(self) -> tuple[list[str], list[str]]:
        """Computes ahead of the loop what no jump changes, such as β/N in a closed population.

        Returns the lines to run once, and those to run for each lane. The latter keep their results in scratch rows.
        """
        roots = [*self._rates, self._rate_bound, *self._program.conditions]
        is_invariant = self._find_invariants(roots)
        variables = self._program.model.variables

        def is_same_in_all_lanes(node: Expr) -> bool:
            return is_invariant[node] and not node.uses(variables)

        setup: list[str] = []
        outermost = ordered(roots, lambda node: not is_same_in_all_lanes(node))
        self._block.compute([node for node in outermost if is_same_in_all_lanes(node)], setup)

        lane_setup: list[str] = []
        hoisted = dict(self._block.printed)
        for node in ordered(roots, lambda node: not is_invariant[node]):
            if is_invariant[node] and node.uses(variables):
                (variable,) = self._block.compute([node], lane_setup)
                hoisted[node] = _cell(self.rows)
                self.rows += 1
                lane_setup.append(f"{hoisted[node]} = {variable}")
        self._block.printed = hoisted
        return setup, lane_setup

    def _write_cumulative_rates(self, lines: list[str]) -> str:
        """Appends the rates' running sums, and whether the rates are `valid`. Returns the variable for their total."""
        rates = self._block.compute(self._rates or [ZERO], lines)
        lines.append(f"sum0 = lowest = {rates[0]}")
        for flow, rate in enumerate(rates[1:], 1):
            lines.append(f"sum{flow} = sum{flow - 1} + {rate}")
            lines.append(f"lowest = select({rate} < lowest, {rate}, lowest)")
        total_rate = f"sum{len(rates) - 1}"
        lines.append(f"valid = (lowest >= {-ROUNDING}) & ({total_rate} < inf)")
        return total_rate

    def _write_rate_check(self) -> list[str]:
        """Checks the rates ahead of the loop, since under thinning a negative rate brings no candidate to check."""
        lines = [f"t = {_cell(TIME)}"]
        self._write_cumulative_rates(lines)
        lines.append(f"{_cell(LANE_STATUS)} = select(valid, {_cell(LANE_STATUS)}, {INVALID_RATE})")
        return lines

    def _write_jump(self) -> list[str]:
        """Advances a lane to its next jump, picks the flow, and updates the state and the peaks."""
        lines = _fill(_LOAD_LANE)
        if self._is_thinned:
            # The bound times the candidate, and the true rates at that time decide it.
            (bound,) = self._block.compute([self._rate_bound], lines)
            lines += _fill(_ADVANCE_TIME, total_rate=bound)
            self._write_cumulative_rates(lines)
            lines.append(f"valid &= {bound} < inf")
            lines += _fill(_DRAW, total_rate=bound, new_time="t")
        else:
            total_rate = self._write_cumulative_rates(lines)
            lines += _fill(_ADVANCE_TIME, total_rate=total_rate)
            lines += _fill(_DRAW, total_rate=total_rate, new_time=f"select(fires, t, {_cell(TIME)})")

        for entry in self._changing_entries:
            step = self._write_step(entry, lines)
            lines.append(f"y = {_cell(STATE + entry)} + select(fires, {step}, 0.0)")
            lines.append(f"{_cell(STATE + entry)} = y")
            if entry < len(self._program.model.compartments):
                peak = _cell(self._peaks_row + entry)
                lines.append(f"{peak} = select(y > {peak}, y, {peak})")
        return lines

    def _write_step(self, entry: int, lines: list[str]) -> str:
        """Appends a chain of selects for the entry's change under the picked flow, and returns its result."""
        steps = [float(change.get(entry, 0)) for change in self._changes]
        if self._is_thinned:
            steps.append(0.0)  # A rejected candidate is one more flow, which changes nothing.
        chosen = repr(steps[-1])
        for flow in reversed(range(len(steps) - 1)):
            if steps[flow] != steps[flow + 1]:
                variable = f"step{entry}_{flow}"
                lines.append(f"{variable} = select(pick < sum{flow}, {steps[flow]!r}, {chosen})")
                chosen = variable
        return chosen

    def _write_status(self) -> list[str]:
        """Stops a lane that has reached `until`, has an invalid rate, or has changed an event's condition."""
        lines = [f"outcome = select(fires, {RUNNING}, select(valid, {REACHED}, {INVALID_RATE}))"]
        conditions = self._block.compute(self._program.conditions, lines)
        for row, condition in enumerate(conditions, self._conditions_row):
            lines.append(f"outcome = select(fires & ({condition} != {_cell(row)}), {CONDITION_CHANGED}, outcome)")
        return lines + _fill(_STORE_STATUS)
