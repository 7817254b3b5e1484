"""The findings of a sweep."""

import numpy as np

from surto.arrays import Table
from surto.charts.roles import Roles
from surto.language.formats import capitalised, listed, number, rounded
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.core.findings import Findings, Headline
from surto.studies.simulate.amounts import Amounts
from surto.studies.simulate.course import LEVEL


def swept_parameters(sweep: Table) -> list[str]:
    """The columns of the table `sweep` that are parameters."""
    return [name for name in sweep if "." not in name]


def swept_figure(sweep: Table, name: str) -> str:
    """The figure to show of a variable: a flow's total, or its peak, unless that is the same at every point."""
    if f"total.{name}" in sweep:
        return f"total.{name}"
    return f"peak.{name}" if np.ptp(np.nan_to_num(sweep[f"peak.{name}"])) > 0 else f"final.{name}"


def sweep_findings(result: ResultData) -> Findings:
    """The lowest and highest values of the leading figure over the sweep, and where they are."""
    sweep = result.tables["sweep"]
    amounts = Amounts(result)
    roles = Roles(result)
    figure, *others = (swept_figure(sweep, name) for name in roles.important)
    values = sweep[figure]
    points = Headline(tr("Settings tried"), number(len(values)))
    caveat = _caveat(result, roles.leading)
    if np.isnan(values).all():
        answer = tr("{subject} is undefined at every setting.", subject=capitalised(amounts.subject(figure)))
        return Findings([answer], caveat, [points])

    lowest = int(np.nanargmin(values))
    highest = int(np.nanargmax(values))
    low = amounts.with_unit(figure, values[lowest])
    high = amounts.with_unit(figure, values[highest])
    subject = amounts.subject(figure)
    if low == high:
        sentences = [tr("At every setting tried, {subject} is {amount}.", subject=subject, amount=high)]
    else:
        where_high = _setting(sweep, highest, amounts)
        where_low = _setting(sweep, lowest, amounts)
        sentences = [
            tr("Over the settings tried, {subject} ranges from {low} to {high}.", subject=subject, low=low, high=high),
            tr("It is highest with {high}, and lowest with {low}.", high=where_high, low=where_low),
        ]
    headlines = [
        Headline(tr("Highest: {figure}", figure=amounts.title(figure)), high, _short_setting(sweep, highest)),
        Headline(tr("Lowest: {figure}", figure=amounts.title(figure)), low, _short_setting(sweep, lowest)),
    ]
    for other in [each for each in others if not np.isnan(sweep[each]).all()][:2]:
        point = int(np.nanargmax(sweep[other]))
        label = tr("Highest: {figure}", figure=amounts.title(other))
        headlines.append(Headline(label, amounts.with_unit(other, sweep[other][point]), _short_setting(sweep, point)))
    return Findings(list(sentences), caveat, [*headlines, points][:4])


def _setting(sweep: Table, point: int, amounts: Amounts) -> Text:
    return listed(amounts.labels.named(name) + " = " + rounded(sweep[name][point]) for name in swept_parameters(sweep))


def _short_setting(sweep: Table, point: int) -> Text:
    return listed(f"{name} = " + rounded(sweep[name][point]) for name in swept_parameters(sweep))


def _caveat(result: ResultData, name: str) -> Text:
    series = result.tables["series"]
    points = len(result.tables["sweep"][f"peak.{name}"])
    curves = np.nan_to_num(series["value"][series["variable"] == name]).reshape(points, -1)
    last_fifth = curves[:, -max(2, curves.shape[1] // 5) :]
    is_rising = (curves.argmax(axis=1) == curves.shape[1] - 1) & (
        np.ptp(last_fifth, axis=1) > LEVEL * np.ptp(curves, axis=1)
    )
    if is_rising.any():
        return tr("At some settings the curve is still rising at the end, so its peak is yet to come; extend time.end.")
    return tr("A sweep shows what each setting would give, and not how likely any of them is.")
