"""The findings of `zadeh` and `expectation`, in words that need no fuzzy logic."""

from surto.language.formats import capitalised, listed, percent, rounded, span
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.analysis.doubts import with_doubt_of_fit
from surto.studies.analysis.wording import has_warning
from surto.studies.core.findings import Findings, Headline
from surto.studies.fuzzy.inputs import R0_WITHOUT_CHANGES
from surto.studies.fuzzy.reading import FuzzyReading, Row
from surto.studies.fuzzy.zadeh import LARGE_ERROR

_MAX_HEADLINES = 4


def zadeh_findings(result: ResultData) -> Findings:
    """The range of the main outcome that the inputs allow, and whether the infection can spread."""
    reading = FuzzyReading(result)
    ranges = {row["figure"]: row for row in reading.rows("figure_ranges")}
    name = reading.variables[0]
    figure = reading.telling_figure(name)
    answer: list[str] = [_range_sentence(reading, name, figure, ranges[f"{figure}.{name}"])]
    if reading.r0_fault:
        answer.append(reading.r0_fault)
    elif _is_known(ranges.get("R0")):
        answer.append(_r0_sentence(reading, ranges["R0"]))
    caveat = _zadeh_caveat(reading, name, figure)
    return with_doubt_of_fit(Findings(answer, caveat, _zadeh_headlines(reading, name, figure, ranges)), result)


def _is_known(row: Row | None) -> bool:
    return row is not None and None not in row.values()


def _range_sentence(reading: FuzzyReading, name: str, figure: str, row: Row) -> Text:
    subject = reading.subject(name, figure)
    if not _is_known(row):
        return tr("No range can be given for {subject}, since some of the inputs give it no value.", subject=subject)
    low = reading.bare_amount(name, row["low"])
    if low == reading.bare_amount(name, row["high"]):
        value = reading.amount(name, row["high"])
        return tr("Over all the inputs that are possible, {subject} is {value}.", subject=subject, value=value)
    values = {
        "subject": subject,
        "low": low,
        "high": reading.amount(name, row["high"]),
        "core": reading.bare_range(name, row["core_low"], row["core_high"]),
    }
    if _is_inaccurate(reading):
        sentence = tr(
            "{subject} could be anywhere from {low} to {high}, or beyond, since the search for the extremes did not"
            " settle; the most plausible inputs give {core}.",
            **values,
        )
    else:
        sentence = tr(
            "{subject} could be anywhere from {low} to {high} (what is possible, not a probability interval), and the"
            " most plausible inputs give {core}.",
            **values,
        )
    return capitalised(sentence)


def _is_inaccurate(reading: FuzzyReading) -> bool:
    return bool((reading.summary["accuracy"] or 0.0) > LARGE_ERROR)


def _span_of(low: float, high: float) -> Text:
    ends = [rounded(low), rounded(high)]
    return ends[0] if ends[0] == ends[1] else span(*ends)


def _r0_sentence(reading: FuzzyReading, row: Row) -> Text:
    r0 = _span_of(row["low"], row["high"])
    if has_warning(reading.result, R0_WITHOUT_CHANGES):
        return tr("Each case causes {r0} others at first (R0), but the model's rates or events change that.", r0=r0)
    if row["low"] > 1:
        return tr("Each case causes {r0} others at first (R0), so the infection can spread whatever the inputs.", r0=r0)
    if row["high"] < 1:
        return tr("Each case causes {r0} others at first (R0), too few to spread whatever the inputs.", r0=r0)
    return tr("Each case causes {r0} others at first (R0), so the inputs leave open whether it spreads.", r0=r0)


def _zadeh_caveat(reading: FuzzyReading, name: str, figure: str) -> Text:
    if _is_inaccurate(reading):
        return tr(
            "The results jump or turn sharply with the inputs, so the ranges may be too narrow by {share} of a"
            " variable's size, and they are not probability intervals.",
            share=percent(reading.summary["accuracy"], 1),
        )
    if figure == "peak" and reading.summary[f"peak_time.{name}.high"] == reading.end:
        return tr(
            "With some inputs {name} is still rising when the run ends, so its true peak comes later.",
            name=reading.labels.label(name),
        )
    if figure == "final" and reading.last_direction(name) > 0:
        return _still_rising(reading, name)
    if has_warning(reading.result, "time.step:"):
        return tr("The outputs are too far apart to catch every peak, so the true peaks may be higher.")
    inputs = [_input_name(reading, each) for each in reading.scenario["zadeh"]["fuzzy"]]
    return tr(
        "This reflects only the ranges given for {inputs}, with all else taken as exact and no random variation.",
        inputs=listed(inputs),
    )


def _still_rising(reading: FuzzyReading, name: str) -> Text:
    return tr(
        "The curve of {name} is still rising when the run ends, so it may go higher than this later.",
        name=reading.labels.label(name),
    )


def _input_name(reading: FuzzyReading, name: str) -> Text:
    if reading.result.provenance["variables"].get(name) == "compartment":
        return tr("the starting value of {name}", name=reading.labels.label(name))
    return reading.labels.named(name)


def _zadeh_headlines(reading: FuzzyReading, name: str, figure: str, ranges: dict[str, Row]) -> list[Headline]:
    row = ranges[f"{figure}.{name}"]
    core = reading.bare_range(name, row["core_low"], row["core_high"])
    headlines = [
        _range_headline(reading, name, figure, ranges),
        Headline(tr("With the most plausible inputs"), core, reading.labels.unit(name)),
    ]
    time = ranges[f"peak_time.{name}"]
    if figure == "peak" and _is_known(time):
        earliest = capitalised(reading.calendar.when(time["low"]))
        latest = tr("at the latest {on}", on=reading.calendar.on(time["high"]))
        headlines.append(Headline(tr("Earliest possible peak"), earliest, latest))
    if _is_known(ranges.get("R0")) and not reading.r0_fault:
        headlines.append(Headline("R0", _span_of(ranges["R0"]["low"], ranges["R0"]["high"]), tr("possible range")))
    for other in reading.variables[1:_MAX_HEADLINES]:
        headlines.append(_range_headline(reading, other, reading.telling_figure(other), ranges))
    if len(headlines) < 3:
        headlines.append(Headline(tr("Model runs"), rounded(reading.summary["runs"])))
    return headlines[:_MAX_HEADLINES]


def _range_headline(reading: FuzzyReading, name: str, figure: str, ranges: dict[str, Row]) -> Headline:
    row = ranges[f"{figure}.{name}"]
    unit = reading.labels.unit(name)
    detail = unit + ", " + tr("possible range") if unit else tr("possible range")
    return Headline(reading.heading(name, figure), reading.bare_range(name, row["low"], row["high"]), detail)


def expectation_findings(result: ResultData) -> Findings:
    """The fuzzy expected value beside the solution at the mean load, and whether the infection can spread."""
    reading = FuzzyReading(result)
    summary = reading.summary
    (load,) = reading.scenario["expectation"]["fuzzy"]
    name = reading.variables[0]
    figure = reading.telling_figure(name)
    expected = summary[f"{figure}.{name}"]
    at_mean = summary[f"at_mean.{figure}.{name}"]
    mean = reading.labels.with_unit(load, rounded(summary[f"mean.{load}"]))
    comparison = tr(
        "Allowing for the range of {load}, {subject} is {expected} (its fuzzy expected value), against {at_mean} if"
        " {load} is simply taken at its mean of {mean}.",
        load=reading.labels.label(load),
        subject=reading.subject(name, figure),
        expected=reading.amount(name, expected),
        at_mean=reading.bare_amount(name, at_mean),
        mean=mean,
    )
    spread = _spread_sentence(reading, load)
    unit = reading.labels.unit(name)
    headlines = [
        Headline(reading.heading(name, figure), reading.bare_amount(name, expected), unit),
        Headline(tr("The same, at the mean"), reading.bare_amount(name, at_mean), unit),
        *_load_headlines(reading, load),
    ]
    answer: list[str] = [comparison, spread] if spread else [comparison]
    caveat = _expectation_caveat(reading, name, figure)
    return with_doubt_of_fit(Findings(answer, caveat, headlines[:_MAX_HEADLINES]), result)


def _spread_sentence(reading: FuzzyReading, load: str) -> str:
    """Whether the infection spreads over the loads that are possible. It is empty if that is not known."""
    summary = reading.summary
    if reading.r0_fault:
        return reading.r0_fault
    if summary.get("possibility_of_spread") is None:
        return ""
    if has_warning(reading.result, R0_WITHOUT_CHANGES):
        return tr("The model changes over time, so its R0 at the start does not show whether the infection spreads.")
    label = reading.labels.label(load)
    if not summary["possibility_of_decline"]:
        return tr("The infection can spread at every possible value of {load}.", load=label)
    if not summary["possibility_of_spread"]:
        return tr("The infection cannot spread at any possible value of {load}.", load=label)
    if summary[f"critical.{load}"] is None:
        return tr("The infection spreads at some possible values of {load}, and not at others.", load=label)
    values = {"load": label, "critical": reading.labels.with_unit(load, rounded(summary[f"critical.{load}"]))}
    if summary["R0_at_mean"] is not None and summary["R0_at_mean"] < 1:
        return tr(
            "At the mean the infection would die out, but it spreads once {load} crosses {critical}, which is"
            " possible.",
            **values,
        )
    return tr(
        "At the mean the infection spreads, but it dies out once {load} crosses {critical}, which is possible.",
        **values,
    )


def _load_headlines(reading: FuzzyReading, load: str) -> list[Headline]:
    summary = reading.summary
    label = reading.labels.label(load)
    mean = rounded(summary[f"mean.{load}"])
    if summary.get(f"critical.{load}") is None or reading.r0_fault:
        headlines = [Headline(tr("{name}, on average", name=label), mean, reading.labels.unit(load))]
    else:
        critical = rounded(summary[f"critical.{load}"])
        headlines = [
            Headline(tr("{name}, at the threshold", name=label), critical, tr("the mean is {mean}", mean=mean))
        ]
    # Where nobody recovers there is no scale, and `fuzzy_R0` is a ratio of loads.
    if summary.get("r0_scale") is not None and not reading.r0_fault:
        at_mean = tr("{r0} at the mean", r0=rounded(summary["R0_at_mean"]))
        headlines.append(Headline(tr("Fuzzy expected R0"), rounded(summary["fuzzy_R0"]), at_mean))
    return headlines


def _expectation_caveat(reading: FuzzyReading, name: str, figure: str) -> Text:
    if _is_inaccurate(reading):
        return tr(
            "The results change sharply with the input, so the values may be off by {share} of the whole.",
            share=percent(reading.summary["accuracy"], 1),
        )
    if figure == "final" and reading.last_direction(name) > 0:
        return _still_rising(reading, name)
    if reading.scenario["expectation"]["measure"] == "possibility":
        return tr(
            "This expected value leans towards the highest plausible values, so it is no average and no forecast."
        )
    return tr(
        "This expected value is the largest share that is reached with a probability at least as large as itself, so it"
        " is no average and no forecast."
    )
