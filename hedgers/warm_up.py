"""The notice of a model that had to hedge before it had learnt enough."""


def warm_up_notice(fallback: str, closes: int, days: int) -> str:
    return (
        f"{fallback} for the first {'day' if closes == 1 else f'{closes:,} days'}, because the "
        f"model needs {days:,} days of history. Start the run later to avoid this."
    )
