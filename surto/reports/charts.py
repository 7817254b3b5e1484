"""The charts of a result, chosen by the tables that it has."""

from surto.language import translator
from surto.reports import (
    analysis_charts,
    bed_charts,
    comparison_charts,
    control_charts,
    forecast_charts,
    fuzzy_charts,
    network_charts,
    series_charts,
)
from surto.reports.plotting import Chart
from surto.result import Result

_DRAWN_BY = {
    "counts": forecast_charts.count_charts,
    "history": forecast_charts.history_charts,
    "beds": bed_charts.bed_charts,
    "rt": forecast_charts.rt_charts,
    "backtest": forecast_charts.backtest_charts,
    "bed_backtest": bed_charts.bed_backtest_charts,
    "uncontrolled_series": control_charts.policy_charts,
    "frontier": control_charts.frontier_charts,
    "pulse_scan": control_charts.pulse_charts,
    "eigenvalues": analysis_charts.eigenvalue_charts,
    "map": analysis_charts.map_charts,
    "phase_field": analysis_charts.phase_charts,
    "indices": analysis_charts.index_charts,
    "reductions": network_charts.strategy_charts,
    "layout": network_charts.network_charts,
    "degrees": network_charts.degree_charts,
    "spread": network_charts.town_charts,
    "residuals": comparison_charts.comparison_charts,
    "cuts": fuzzy_charts.cut_charts,
    "sweep": series_charts.sweep_charts,
    "series": series_charts.series_charts,
    "group_series": series_charts.group_charts,
    "region_series": series_charts.group_charts,
    "surface": fuzzy_charts.surface_charts,
    "memberships": fuzzy_charts.membership_charts,
    "estimates": forecast_charts.estimate_charts,
    "draws": forecast_charts.draw_charts,
}


def charts(result: Result, language: str = "") -> list[Chart]:
    say = translator(language or result.provenance.get("language", "en"))
    # A sweep's or a comparison's series hold many runs, and have charts of their own.
    skipped: tuple[str, ...] = ("series", "group_series") if {"sweep", "residuals"} & result.tables.keys() else ()
    skipped += ("layout",) * bool(result.frames)  # The player draws it.
    is_expectation = "at_mean" in result.tables.get("series", {})
    return [
        chart.translated(say)
        for name, draw in (_DRAWN_BY | ({"series": fuzzy_charts.expectation_charts} if is_expectation else {})).items()
        if name in result.tables and name not in skipped
        for chart in draw(result)
    ]
