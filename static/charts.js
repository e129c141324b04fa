function drawCharts() {
  for (const chart of document.querySelectorAll(".chart:not(.js-plotly-plot)")) {
    const { data, layout } = JSON.parse(chart.previousElementSibling.textContent);
    chart.style.height = `${layout.height}px`; // once resized, a chart no longer holds its container open
    Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
  }
}
drawCharts();
document.addEventListener("htmx:afterSettle", drawCharts);
