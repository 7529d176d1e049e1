"""What a run produced: its tables, their analysis, the report and the saved folder."""
