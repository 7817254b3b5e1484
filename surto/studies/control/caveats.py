"""What most limits a policy: a search that failed, a rebound after the run, or a limit with no margin."""

from surto.language.text import Text, tr
from surto.studies.control.reading import PolicyReading

# The epidemic rebounds if, after the run, it grows by the first factor and reaches the second share of its peak.
_REBOUND_GROWTH = 1.2
_REBOUND_SIZE = 0.1


def main_caveat(reading: PolicyReading) -> str:
    """The gravest caveat that applies."""
    if not reading.converged:
        return tr("Do not plan on this policy yet: run the search again with more starts or a longer hold.")
    return _later_breach(reading) or _risk(reading) or rebound(reading) or _margin(reading) or _assumption(reading)


def rebound(reading: PolicyReading) -> str:
    """What follows once the policy is lifted at the end of the run, if that is grave. Otherwise it is empty."""
    return _later_breach(reading) or _later_wave(reading)


def _later_breach(reading: PolicyReading) -> str:
    for limit in reading.limits:
        if limit.is_exceeded_by(limit.after_end):
            return tr(
                "The limit is exceeded after the run ends {on}: with no further action, {name} would reach {peak}"
                " against a limit of {cap}, so plan over a longer time.",
                on=reading.calendar.on(reading.tables["policy"]["t"][-1]),
                name=reading.name(limit.name),
                peak=reading.bare_amount(limit.name, limit.after_end),
                cap=reading.bare_amount(limit.name, limit.cap),
            )
    return ""


def _later_wave(reading: PolicyReading) -> str:
    name = reading.roles.prevalence
    later, final, peak = (reading.summary.get(f"{kind}.{name}") for kind in ("peak_after_end", "final", "peak"))
    if later is None or final is None or peak is None:
        return ""
    if later <= max(_REBOUND_GROWTH * final, _REBOUND_SIZE * peak):
        return ""
    return tr(
        "The epidemic rebounds after the run ends {on}: with no further action, {name} would rise from {final} to"
        " {peak}, which this policy takes no account of.",
        on=reading.calendar.on(reading.tables["policy"]["t"][-1]),
        name=reading.name(name),
        final=reading.bare_amount(name, final),
        peak=reading.amount(name, later),
    )


def _risk(reading: PolicyReading) -> str:
    if not any(limit.is_at_risk for limit in reading.limits):
        return ""
    return tr("This policy exceeds the limit too often to rely on: plan for a lower limit than the real one.")


def _margin(reading: PolicyReading) -> str:
    if not any(limit.is_tight and limit.share_of_runs is None for limit in reading.limits):
        return ""
    return tr(
        "Random variation was not tested, and it often takes a policy like this over the limit: plan for a lower limit"
        " than the real one, and test the plan with control.evaluate."
    )


def _assumption(reading: PolicyReading) -> Text:
    if reading.options.get("starts") == 1:
        return tr("The search had a single starting point, so a quite different policy may be better.")
    weight = reading.options.get("effort_weight", 1)
    if reading.has_burden and weight > 0 and "pulses" not in reading.tables:
        return tr(
            "How hard to act follows from the price put on effort (an effort_weight of {weight:,.10g}), which is a"
            " choice and not a measurement.",
            weight=weight,
        )
    if "draws" in reading.summary:
        return tr("The policy is the best one for the fit's best estimate, and may not be for other plausible values.")
    return tr("The model's parameters are taken as exact, and the policy as followed in full and on time.")
