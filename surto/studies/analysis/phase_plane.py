"""The option `analyse.phase`: the phase plane of two variables."""

import numpy as np

from surto.analysis.equilibria import Equilibrium
from surto.analysis.field import VectorField
from surto.analysis.phase import Plane
from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.model import Values
from surto.monitor import Monitor
from surto.studies.core.study import positive_option
from surto.v1 import analyse_pb2

_PATH_POINTS = 1500
# Without an end time, the path runs for this many of the model's shortest time scale.
_DEFAULT_TIME_SCALES = 200
# By default the plane reaches this multiple of the furthest values that it must show.
_MARGIN = 1.1


class PhasePlane:
    """A checked request for a phase plane. `end` is the time to which its path runs, if the scenario gives one."""

    def __init__(self, options: analyse_pb2.PhasePlane, field: VectorField, end: float | None) -> None:
        self.field = field
        self.end = end
        self.names = [options.x, options.y]
        for key, name in (("x", options.x), ("y", options.y)):
            if name not in field.names:
                problem = tr(
                    "{name} is not a compartment or state; {advice}", name=quote(name), advice=remedy(name, field.names)
                )
                raise ScenarioError(problem, f"analyse.phase.{key}")
        if options.x == options.y:
            raise ScenarioError(tr("it is the same as x; name another variable"), "analyse.phase.y")
        self.maxima = [positive_option(options, key, "analyse.phase") for key in ("x_max", "y_max")]

    def tables(
        self, values: Values, equilibria: list[Equilibrium], warnings: list[str], monitor: Monitor
    ) -> dict[str, Table]:
        """The direction field, the nullclines and the path from the initial state.

        The plane passes through the stable equilibrium with the most infected, or else the initial state. A warning
        is added if it is only a slice of the model's dynamics.
        """
        from surto.analysis.long_run import LongRun  # Checking a scenario must not import an engine.

        axes = [self.field.names.index(name) for name in self.names]
        solution = LongRun(self.field, values, monitor)
        end = self.end or _DEFAULT_TIME_SCALES * solution.time_scale
        # Closer together at first, where the motion is quickest.
        times = end * np.linspace(0, 1, _PATH_POINTS) ** 2
        path = solution.path(times)[:, :-1]
        low, high = self._corners(np.vstack([path, *(each.state for each in equilibria)])[:, axes])

        stable = [each for each in equilibria if each.stable]
        plane = Plane(self.field, values, axes, through=stable[-1].state if stable else path[0])
        if plane.is_slice:
            warnings.append(_slice_warning(has_stable=bool(stable)))
        variable, x, y = plane.nullclines(low, high).T
        return {
            "phase_field": dict(zip(("x", "y", "dx", "dy"), plane.arrows(low, high).T, strict=True)),
            "nullclines": {"variable": np.array(self.names, object)[variable.astype(int)], "x": x, "y": y},
            "phase_path": {"t": times, "x": path[:, axes[0]], "y": path[:, axes[1]]},
        }

    def _corners(self, points: Floats) -> tuple[Floats, Floats]:
        """The plane's lowest and highest corners, which hold the origin and, unless maxima were given, `points`."""
        low = np.minimum(_MARGIN * points.min(axis=0), 0.0)
        needed = _MARGIN * np.maximum(points.max(axis=0), 0)
        high = np.array([given or default or 1.0 for given, default in zip(self.maxima, needed, strict=True)])
        return low, high


def _slice_warning(has_stable: bool) -> str:
    if has_stable:
        problem = tr("the model has more than two dimensions, so the field is a slice through the stable equilibrium")
    else:
        problem = tr("the model has more than two dimensions, so the field is a slice through the initial state")
    return located("analyse.phase", problem)
