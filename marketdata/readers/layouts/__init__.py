"""The kinds of layout in which desks keep their data."""
