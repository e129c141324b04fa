"""Statements and customers' reports as PDF, workbook, CSV and JSON."""
