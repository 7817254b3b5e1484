"""The findings of `infer` and `pfuzzy`: what the rules conclude, and where they say little or nothing."""

from collections.abc import Iterator

from surto.errors import quote
from surto.language.formats import capitalised, listed, percent, rounded
from surto.language.text import Text, joined, tr, tr_plural
from surto.result_data import ResultData
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.fuzzy.pfuzzy import LARGE_ERROR
from surto.studies.fuzzy.reading import FuzzyReading, Row

# A rule that holds to a lower degree than this barely applies.
_WEAK = 0.1
_MAX_NAMED = 3
_MAX_TABLE_ROWS = 30
# The inputs of a point are given back as they were typed.
_INPUT_DIGITS = 6


def inference_findings(result: ResultData) -> Findings:
    """What the rules conclude at the first point, and by which rule, or else how much of the inputs they cover."""
    reading = FuzzyReading(result)
    conclusions = reading.rows("conclusions")
    headlines = [Headline(tr("Rules"), rounded(reading.summary["rules"])), _gap_headline(reading)]
    if not conclusions:
        caveat = tr("No points were given, so nothing is concluded: list some under infer.points.")
        return Findings([_coverage(reading)], caveat, [*headlines, Headline(tr("Points given"), "0")])
    first = [row for row in conclusions if row["point"] == 1]
    answer: list[str] = [_first_conclusion(reading, first)]
    if len(first) < len(conclusions):
        answer.append(_all_points(reading, conclusions))
    leading = first[0]
    headlines = [
        Headline(reading.labels.label(leading["output"]), rounded(leading["value"]), _point(reading, 1)),
        Headline(tr("Strongest rule"), rounded(leading["rule"]), _degree(leading["strength"])),
        *headlines,
    ]
    return Findings(answer, _beyond_a_range(reading) or _inference_caveat(reading, conclusions), headlines)


def _degree(strength: float) -> Text:
    return tr("holds to a degree of {degree} out of 1", degree=rounded(strength, 2, scale=0.1))


def _point(reading: FuzzyReading, number: int) -> Text:
    """The inputs at a point, which is numbered from 1."""
    table = reading.tables["inference"]
    names = reading.result.provenance["inputs"]
    return listed(
        reading.labels.label(name) + " = " + rounded(table[name][number - 1], _INPUT_DIGITS) for name in names
    )


def _conclusion(reading: FuzzyReading, row: Row) -> Text:
    value = reading.labels.label(row["output"]) + " = " + rounded(row["value"])
    # The terms of the built-in rule bases are codes that tell a reader nothing.
    if not row["term"] or reading.has_built_in_rules:
        return value
    return tr("{value} (closest to {term})", value=value, term=quote(row["term"]))


def _first_conclusion(reading: FuzzyReading, rows: list[Row]) -> Text:
    values = {
        "inputs": _point(reading, 1),
        "outputs": listed(_conclusion(reading, row) for row in rows[:_MAX_NAMED]),
    }
    if any(row["strength"] < _WEAK for row in rows):
        return tr("For {inputs} the rules give {outputs}, but this is unreliable: no rule fits well.", **values)
    if any(row["is_compromise"] for row in rows[:_MAX_NAMED]):
        return tr("For {inputs} the rules give {outputs}, but only by averaging rules that disagree.", **values)
    if len({row["rule"] for row in rows}) > 1:
        return tr("For {inputs} the rules give {outputs}.", **values)
    return tr(
        "For {inputs} the rules give {outputs}, chiefly by rule {rule:.0f}, which {holds}.",
        rule=rows[0]["rule"],
        holds=_degree(rows[0]["strength"]),
        **values,
    )


def _all_points(reading: FuzzyReading, conclusions: list[Row]) -> Text:
    output = conclusions[0]["output"]
    values = reading.tables["inference"][output]
    return tr(
        "Over all {count:,} points, {name} runs from {low} to {high}.",
        count=len(values),
        name=reading.labels.label(output),
        low=rounded(values.min()),
        high=rounded(values.max()),
    )


def _coverage(reading: FuzzyReading) -> Text:
    share = reading.summary["gap_share"]
    if not share:
        return tr("The rules give an answer all over the inputs' ranges.")
    return tr(
        "No rule fires in {share} of the inputs' ranges, and there the rules give no answer.", share=percent(share)
    )


def _gap_headline(reading: FuzzyReading) -> Headline:
    return Headline(tr("Where no rule fires"), percent(reading.summary["gap_share"]), tr("of the inputs' ranges"))


def _beyond_a_range(reading: FuzzyReading) -> Text | None:
    """A caveat on the first input that some point puts outside its range."""
    terms = reading.tables["memberships"]
    for name in reading.result.provenance["inputs"]:
        declared = reading.scenario["rule_base"].get("ranges", {}).get(name, [])
        covered = [*terms["x"][terms["variable"] == name], *map(float, declared)]
        values = reading.tables["inference"][name]
        is_outside = (values < min(covered)) | (values > max(covered))
        if is_outside.any():
            return tr(
                "For {inputs}, the value of {name} lies outside the range for which the rules were written; check it.",
                inputs=_point(reading, int(is_outside.argmax()) + 1),
                name=reading.labels.label(name),
            )
    return None


def _inference_caveat(reading: FuzzyReading, conclusions: list[Row]) -> Text:
    weakest = min(conclusions, key=lambda row: row["strength"])
    if weakest["strength"] < _WEAK:
        return tr(
            "For {inputs} even the strongest rule on {name} only {holds}, so add a rule for such cases.",
            inputs=_point(reading, int(weakest["point"])),
            name=reading.labels.label(weakest["output"]),
            holds=_degree(weakest["strength"]),
        )
    for row in conclusions:
        if row["is_compromise"]:
            return tr(
                "For {inputs} the rules disagree, and the value of {name} is a compromise that none of them concludes.",
                inputs=_point(reading, int(row["point"])),
                name=reading.labels.label(row["output"]),
            )
    if reading.summary["gap_share"]:
        return _coverage(reading)
    return tr("The answer is only as good as the rules, and a degree says how well a rule fits, not a probability.")


def inference_tables(result: ResultData) -> Iterator[AnswerTable]:
    """Each point's conclusions, and the rules that fire at the first."""
    reading = FuzzyReading(result)
    conclusions = reading.rows("conclusions")
    if conclusions:
        rows: list[list[str]] = [
            [_point(reading, int(row["point"])), _conclusion(reading, row), rounded(row["rule"])]
            for row in conclusions[:_MAX_TABLE_ROWS]
        ]
        header: list[str] = [tr("Inputs"), tr("Conclusion"), tr("Strongest rule")]
        yield AnswerTable(tr("What the rules conclude"), header, rows, _omitted(len(conclusions)))
    fired = sorted((row for row in reading.rows("fired") if row["point"] == 1), key=lambda row: -row["strength"])
    if fired:
        rows = [
            [rounded(row["rule"]) + ". " + row["sentence"], rounded(row["strength"], 2, scale=0.1)]
            for row in fired[:_MAX_TABLE_ROWS]
        ]
        title = tr("The rules that apply for {inputs}", inputs=_point(reading, 1))
        notes = [
            tr("The degree runs from 0, where a rule does not fit, to 1, where it fits fully."),
            _omitted(len(fired)),
        ]
        yield AnswerTable(title, [tr("Rule"), tr("Degree")], rows, joined(" ", filter(None, notes)))


def _omitted(count: int) -> str:
    if count <= _MAX_TABLE_ROWS:
        return ""
    return tr("These are the first {shown} rows of {count:,}.", shown=_MAX_TABLE_ROWS, count=count)


def pfuzzy_findings(result: ResultData) -> Findings:
    """The course of the main variable, where the system can settle, and whether the rules cover that course."""
    reading = FuzzyReading(result)
    name = reading.variables[0]
    fault = _pfuzzy_fault(reading)
    second = tr("Do not rely on these figures.") if fault else _resting_points(reading, name)
    headlines = [Headline(reading.heading(name, "final"), *_value_on(reading, name, "final", reading.end))]
    if reading.telling_figure(name) == "peak":
        time = reading.summary[f"peak_time.{name}"]
        headlines.insert(0, Headline(reading.heading(name, "peak"), *_value_on(reading, name, "peak", time)))
    stable = int(reading.tables["equilibria"]["stable"].sum())
    # A count of 0 would mislead, since a line of resting points is not counted.
    if stable:
        headlines.append(Headline(tr("Stable resting points found"), rounded(stable)))
    else:
        headlines.append(Headline(tr("Rules"), rounded(reading.summary["rules"])))
    headlines.append(_gap_headline(reading))
    return Findings([_course(reading, name), second], fault or _pfuzzy_caveat(reading), headlines)


def _value_on(reading: FuzzyReading, name: str, figure: str, time: float) -> tuple[Text, Text]:
    """A figure without its unit, and then the unit and the time."""
    when = reading.calendar.on(time)
    unit = reading.labels.unit(name)
    return reading.bare_amount(name, reading.summary[f"{figure}.{name}"]), unit + ", " + when if unit else when


def _course(reading: FuzzyReading, name: str) -> Text:
    summary = reading.summary
    label = reading.labels.label(name)
    by = reading.calendar.by(reading.end)
    if summary[f"final.{name}"] is None:
        return tr("By these rules, {name} has no value at the end of the run.", name=label)
    if reading.telling_figure(name) == "peak":
        return tr(
            "By these rules, the curve of {name} peaks at {peak} {on}, and falls to {final} {by}.",
            name=label,
            peak=reading.amount(name, summary[f"peak.{name}"]),
            on=reading.calendar.on(summary[f"peak_time.{name}"]),
            final=reading.bare_amount(name, summary[f"final.{name}"]),
            by=by,
        )
    series = reading.tables["series"]
    return tr(
        "By these rules, the curve of {name} goes from {start} to {final} {by}.",
        name=label,
        start=reading.bare_amount(name, series["value"][series["variable"] == name][0]),
        final=reading.amount(name, summary[f"final.{name}"]),
        by=by,
    )


def _resting_points(reading: FuzzyReading, name: str) -> Text:
    stable = [row[name] for row in reading.rows("equilibria") if row["stable"] and row[name] is not None]
    if not stable and reading.last_direction(name):
        return tr("It is still changing then, so this run does not show where it ends up.")
    if not stable:
        return tr("By then it has nearly levelled off.")
    values = [reading.bare_amount(name, value) for value in sorted(stable)]
    if len(values) > _MAX_NAMED:
        return tr("It can settle at several levels, from {low} to {high}.", low=values[0], high=values[-1])
    return tr_plural(
        "It can settle at {levels}.",
        "It can settle at several levels, depending on the start: {levels}.",
        len(values),
        levels=listed(values),
    )


def _pfuzzy_fault(reading: FuzzyReading) -> str:
    """Why the course cannot be trusted. It is empty if nothing of the kind was found."""
    summary = reading.summary
    if summary["time_out_of_range"] is not None:
        return capitalised(
            tr(
                "{on} the run leaves the ranges for which the rules were written, so what follows may have no meaning.",
                on=reading.calendar.on(summary["time_out_of_range"]),
            )
        )
    if (summary["step_error"] or 0.0) > LARGE_ERROR:
        share = percent(summary["step_error"], 1)
        return tr("The time step is too long, and puts the curves off by about {share}: shorten dt.", share=share)
    return ""


def _pfuzzy_caveat(reading: FuzzyReading) -> Text:
    if reading.has_built_in_rules:
        return tr(
            "The built-in rules imitate one run of a classical model, and drift from another start or over a longer"
            " time."
        )
    weakest = reading.summary["weakest_firing"]
    if weakest is not None and weakest < _WEAK:
        return tr("At some point of the run even the strongest rule only {holds}.", holds=_degree(weakest))
    if reading.summary["gap_share"]:
        return tr(
            "No rule fires in {share} of the inputs' ranges: this run avoids them, but another start may not.",
            share=percent(reading.summary["gap_share"]),
        )
    return tr("The curves are only as good as the rules, and carry no measure of uncertainty.")
