"""The notice of a model that had to hedge before it had learnt enough."""


def warm_up_notice(fallback: str, closes: int, days: int) -> str:
    return (
        f"{fallback} at {closes:,} close{'s' * (closes != 1)}, for want of {days:,} earlier days. "
        "A later start warms it up."
    )
