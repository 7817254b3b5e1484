"""Which charts `reproduction`, `forecast` and `situation` have."""

from collections.abc import Iterator
from dataclasses import replace

from surto.charts.plotting import Chart
from surto.result_data import ResultData
from surto.studies.forecast.bed_charts import bed_backtest_charts, bed_charts
from surto.studies.forecast.case_charts import backtest_charts, history_charts, rt_charts

_MAIN_CHARTS = 4
# In pixels. A situation's first chart shares a printed page with its answer and its warnings.
_FIRST_PAGE_HEIGHT = 260


def reproduction_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `reproduction`: Rt, and the cases."""
    yield from rt_charts(result)
    yield from history_charts(result)


def forecast_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `forecast` and `situation`. Beds, Rt and backtests are optional parts of them.

    The most urgent kind of bed leads, if any has a capacity.
    """
    beds = list(bed_charts(result)) if "beds" in result.tables else []
    leading = 1 if any(key.startswith("capacity.") for key in result.summary) else 0
    charts = [*beds[:leading], *history_charts(result), *beds[leading:]]
    if "rt" in result.tables:
        charts += rt_charts(result)
    if "situation" in result.provenance.get("scenario", {}):
        charts[0].layout |= {"height": _FIRST_PAGE_HEIGHT}
    yield from charts[:_MAIN_CHARTS]
    for chart in charts[_MAIN_CHARTS:]:
        yield replace(chart, is_diagnostic=True)
    if "backtest" in result.tables:
        yield from backtest_charts(result)
    if "bed_backtest" in result.tables:
        yield from bed_backtest_charts(result)
