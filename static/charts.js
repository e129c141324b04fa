function drawCharts() {
  for (const chart of document.querySelectorAll(".chart:not(.js-plotly-plot)")) {
    const { data, layout } = JSON.parse(chart.previousElementSibling.textContent);
    Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
  }
}
drawCharts();
document.addEventListener("htmx:afterSettle", drawCharts);
