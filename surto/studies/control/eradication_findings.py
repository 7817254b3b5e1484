"""The findings of `control.eradicate`: the coverage and the interval with which campaigns eliminate an infection."""

from surto.language.formats import listed, percent, rounded, span
from surto.language.text import Text, tr
from surto.studies.control.reading import PolicyReading
from surto.studies.core.findings import Findings, Headline

# Not translated: it is matched against the English of a warning.
_LOST_DRAWS = "draws could not be run"


def eradication_findings(reading: PolicyReading) -> Findings:
    """The least coverage or the longest interval, or why there is none to give."""
    summary = reading.summary
    if summary["R0"] is not None and summary["R0"] < 1:
        return _not_needed(reading)
    if summary["share"] == 0 or summary["every"] is None:
        return _not_renewed(reading)
    options = reading.options["eradicate"]
    share = percent(summary["share"], 1)
    period = reading.calendar.length(summary["every"])
    values = {"share": share, "period": period, "sources": listed(map(reading.name, options["from"]))}
    if "every" in options:
        interval = _fit_interval(reading, "share")
        threshold = tr(
            "To eliminate the infection, campaigns every {period} must each immunise more than {share} of those in"
            " {sources}",
            **values,
        )
        headlines = [Headline(tr("Least coverage"), share, interval), Headline(tr("Time between campaigns"), period)]
    else:
        interval = _fit_interval(reading, "every")
        threshold = tr(
            "To eliminate the infection, campaigns that each immunise {share} of those in {sources} must be less than"
            " {period} apart",
            **values,
        )
        headlines = [Headline(tr("Longest time between campaigns"), period, interval), Headline(tr("Coverage"), share)]
    answer: list[str] = [threshold + " (" + interval + ")." if interval else threshold + "."]
    if summary["R0"] is not None:
        answer.append(tr("Without them, each case causes {r0} others at first (R0).", r0=rounded(summary["R0"])))
    return Findings(answer, _threshold_caveat(reading), [*headlines, _r0_headline(reading)])


def _threshold_caveat(reading: PolicyReading) -> Text:
    if _has_lost_draws(reading):
        return tr(
            "Some of the parameter sets that fit the data gave no answer and are left out, so these campaigns may not"
            " be enough."
        )
    return tr(
        "This is the threshold itself, with no margin: close to it elimination is very slow, and outbreaks can still"
        " occur on the way."
    )


def _has_lost_draws(reading: PolicyReading) -> bool:
    """Whether some draws of a fit were refused, as one is if no campaigns can eliminate the infection under it."""
    return any(_LOST_DRAWS in warning for warning in reading.result.warnings)


def _fit_interval(reading: PolicyReading, key: str) -> str:
    """A figure's interval over the draws of a fit. It is empty if there is none."""
    if f"{key}.fit_q025" not in reading.summary:
        return ""
    low = reading.summary[f"{key}.fit_q025"]
    high = reading.summary[f"{key}.fit_q975"]
    if key == "share":
        interval = span(percent(low, 1), percent(high, 1))
    elif key == "every":
        interval = span(rounded(low), reading.calendar.length(high))
    else:
        interval = span(rounded(low), rounded(high))
    return tr("95% interval from the fit: {interval}", interval=interval)


def _r0_headline(reading: PolicyReading) -> Headline:
    return Headline("R0", rounded(reading.summary["R0"]), _fit_interval(reading, "R0") or tr("with no campaigns"))


def _not_needed(reading: PolicyReading) -> Findings:
    r0 = rounded(reading.summary["R0"])
    highest = reading.summary.get("R0.fit_q975", 0.0)
    if highest >= 1:
        answer = tr(
            "The fit leaves open whether campaigns are needed: each case causes {r0} others at the best estimate (R0),"
            " but up to {highest} within its 95% interval, and above 1 the infection persists.",
            r0=r0,
            highest=rounded(highest),
        )
        verdict = tr("Uncertain")
    else:
        answer = tr("No campaign is needed: each case causes {r0} others (R0), so the infection dies out.", r0=r0)
        verdict = tr("Not needed")
    caveat = tr("This holds only while transmission stays as low as it is in the model.")
    threshold = Headline(tr("R0 above which campaigns are needed"), "1")
    return Findings([answer], caveat, [Headline(tr("Campaigns"), verdict), _r0_headline(reading), threshold])


def _not_renewed(reading: PolicyReading) -> Findings:
    answer = tr(
        "There is no threshold to give: the model does not replace its susceptibles, so any campaigns end the infection"
        " eventually, though a large outbreak may come first."
    )
    caveat = tr("To plan repeated campaigns, add births or waning immunity to the model.")
    headlines = [
        Headline(tr("Least coverage"), tr("No threshold")),
        Headline(tr("Longest time between campaigns"), tr("No threshold")),
        _r0_headline(reading),
    ]
    return Findings([answer], caveat, headlines)
