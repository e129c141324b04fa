"""The Plotly figures of loads, results and advice."""
