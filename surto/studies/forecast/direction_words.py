"""Which way the epidemic is going, as the first sentence of an answer."""

from surto.language.formats import percent
from surto.language.text import tr
from surto.studies.forecast.outlook import Outlook

# Not translated: the keys are the summary's.
_STATEMENTS = {
    "growing": tr("The epidemic is growing"),
    "probably growing": tr("The epidemic is probably growing"),
    "shrinking": tr("The epidemic is shrinking"),
    "probably shrinking": tr("The epidemic is probably shrinking"),
    "unclear": tr("The data do not show whether the epidemic is growing or shrinking"),
    "possibly late": tr(
        "The epidemic may be growing, because late reports could explain the low counts of the last days"
    ),
    "unknown": tr("The recent cases are too few, or have too many gaps, to show where the epidemic is going"),
}


def direction_statement(outlook: Outlook) -> str:
    """The direction, with the weekly growth or else Rt if they can be trusted. It has no full stop."""
    figures = outlook.figures
    if "admissions.rt" in figures and not outlook.is_rising:
        return tr(
            "The cases may understate the epidemic, because admissions are outpacing them,"
            " with an Rt of about {rt} (95% interval {low} to {high})",
            **outlook.rt("admissions.rt"),
        )
    statement = _STATEMENTS[figures["direction"]]
    if outlook.may_be_incomplete:
        return statement
    if "growth" in figures:
        low, median, high = map(percent, outlook.growth())
        return tr(
            "{statement}, by about {median} a week (95% interval {low} to {high})",
            statement=statement,
            median=median,
            low=low,
            high=high,
        )
    if figures.get("rt") is None:
        return statement
    return tr(
        "{statement}: each case leads to about {rt} others (95% interval {low} to {high})",
        statement=statement,
        **outlook.rt(),
    )
