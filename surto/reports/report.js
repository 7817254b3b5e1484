// Draws a report's charts and its animation, and fits them to the screen or to paper.
(() => {
  const config = {
    displaylogo: false,
    showSendToCloud: false,
    locale: document.documentElement.dataset.language,
  };
  // The size of a chart on A4 or US Letter, within the margins that report.css sets.
  const PAPER = { width: 680, height: 340 };
  let isPrinting = false;

  /** Draws the charts that are not folded away, at the size that they now have. */
  function drawCharts() {
    for (const element of document.querySelectorAll(".chart:not(details:not([open]) *)")) {
      const size = isPrinting ? PAPER : { width: element.clientWidth };
      if (element.dataset.size !== JSON.stringify(size)) {
        element.dataset.size = JSON.stringify(size);
        const figure = JSON.parse(element.querySelector("script").textContent);
        window.Plotly.react(element, figure.data, window.surtoFit(figure, size), config);
      }
    }
  }

  function setPrinting(value) {
    isPrinting = value;
    drawCharts();
  }

  window.Plotly.register(Object.values(window.surtoLocales));
  drawCharts();
  window.addEventListener("resize", drawCharts);
  document.addEventListener("toggle", drawCharts, true);
  window.addEventListener("beforeprint", () => setPrinting(true));
  window.addEventListener("afterprint", () => setPrinting(false));

  const film = document.getElementById("film");
  if (film) {
    window.surtoPlayer(document.querySelector(".player"), JSON.parse(film.textContent));
  }
})();
