"""The report: one HTML page that opens offline, and its charts."""
