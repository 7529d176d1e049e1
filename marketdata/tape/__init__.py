"""The tape: ticks placed on a calendar, with the market fitted at every step."""
