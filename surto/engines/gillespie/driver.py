"""Takes replicates from stop to stop with a model's generated loop."""

from typing import Any

from surto import limits
from surto.arrays import Floats
from surto.engines import course as shared
from surto.engines.compiler import inlined, kernel
from surto.engines.course import OK, WORK, Course, Run, copy, fail, next_output
from surto.engines.gillespie.loop import (
    CONDITION,
    JUMPS,
    NOW,
    PEAKS,
    REACHED,
    SEGMENT_END,
    SEGMENT_START,
    UNSOUND,
    WAIT,
)
from surto.engines.native import call_loop
from surto.engines.random import exponential, start_stream


@kernel
def replicate(
    course: Course,
    loop: int,
    run: Run,
    progress: Floats,
    start: Floats,
    constants: Floats,
    seed: Any,
    first: int,
    out: Floats,
    peaks: Floats,
) -> tuple[int, int]:
    """Runs a batch. Returns a status and the jumps made."""
    jumps = 0
    for index in range(len(out)):
        shared.begin(run, start, constants, index)
        start_stream(run.rng, seed, first + index)
        for segment in range(len(course.stops)):
            code = shared.open_segment(course, run, segment, out[index])
            if code == OK and segment + 1 < len(course.stops):
                code = _cross(course, loop, run, progress, segment, out[index])
            if code != OK:
                return code, jumps
        copy(run.peaks, peaks[index], len(run.peaks))
        jumps += run.tally[WORK]
    return OK, jumps


@inlined
def _cross(course: Course, loop: int, run: Run, progress: Floats, segment: int, out: Floats) -> int:
    stop, people = course.stops[segment + 1], course.compartments
    progress[NOW] = progress[SEGMENT_START] = course.stops[segment]
    progress[SEGMENT_END], progress[WAIT] = stop, exponential(run.rng)
    while not run.stop[0]:
        until = min(stop, next_output(course, run))
        copy(run.peaks, progress[PEAKS:], people)
        copy(run.was, progress[PEAKS + people :], len(course.triggered))
        status = call_loop(loop, until, run.y, run.c, progress, run.rng)
        copy(progress[PEAKS:], run.peaks, people)
        run.tally[WORK] += int(progress[JUMPS])
        if status == UNSOUND:
            return fail(run, shared.BAD_RATE, -1, progress[NOW], 0.0)
        if run.tally[WORK] > limits.REPLICATE_EVENTS:
            return fail(run, shared.TOO_LONG, limits.REPLICATE_EVENTS, progress[NOW], 0.0)
        code = shared.trigger(course, run, progress[NOW]) if status == CONDITION else OK
        if code != OK:
            return code
        if status == REACHED:
            if until == stop:
                return OK
            shared.record(course, run, run.y, out)
    return shared.STOPPED
