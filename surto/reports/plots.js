// What the reports and the console tell plotly.js: each language's formats, and how a chart fits its space.

window.surtoLocales = {
  pt: {
    moduleType: "locale",
    name: "pt",
    dictionary: {},
    format: {
      decimal: ",",
      thousands: ".",
      shortMonths: "jan fev mar abr mai jun jul ago set out nov dez".split(" "),
      dayMonth: "%-d %b",
      dayMonthYear: "%d/%m/%Y",
    },
  },
};

/** A figure's layout for a `width` in pixels, and perhaps a `height`. Its legend goes below if there is little room. */
window.surtoFit = (figure, { width, height }) => {
  const NARROW_PIXELS = 700;
  const LEGEND_ROW_PIXELS = 21;
  const LETTER_PIXELS = 6.5;
  const SYMBOL_PIXELS = 50;

  const plotHeight = figure.layout.height ?? height ?? (width < NARROW_PIXELS ? 320 : 400);
  // With gaps between its groups, the legend of a short chart scrolls, and hides its last entries.
  const legend = { tracegroupgap: 0, ...figure.layout.legend };
  const layout = { ...figure.layout, width, height: plotHeight, legend };
  const named = figure.data.filter((trace) => trace.name && trace.showlegend !== false && trace.type !== "heatmap");
  const hasLegend = layout.showlegend ?? named.length > 1;
  if (width >= NARROW_PIXELS || !hasLegend) {
    return layout;
  }
  const entryWidth = SYMBOL_PIXELS + LETTER_PIXELS * Math.max(0, ...named.map((trace) => trace.name.length));
  const columns = Math.max(1, Math.floor((width - layout.margin.l) / entryWidth));
  const legendHeight = LEGEND_ROW_PIXELS * Math.ceil(named.length / columns) + 10;
  return {
    ...layout,
    height: plotHeight + legendHeight,
    font: { ...layout.font, size: 12 },
    margin: { ...layout.margin, l: 45, r: 10 },
    legend: {
      ...layout.legend,
      orientation: "h",
      xref: "container",
      x: 0,
      xanchor: "left",
      yref: "container",
      y: 0,
      yanchor: "bottom",
      maxheight: legendHeight + 2 * LEGEND_ROW_PIXELS,
    },
  };
};
