"""Structured logs, silent unless the application configures `logging`. Nothing logs per event."""

import logging
from typing import Any

_LOGGER = logging.getLogger("hedgesim")
_LOGGER.addHandler(logging.NullHandler())


def log(event: str, **facts: Any) -> None:
    _LOGGER.info(event, extra=facts)


def log_to_stderr(as_json: bool) -> None:
    import structlog

    renderer = structlog.processors.JSONRenderer() if as_json else structlog.dev.ConsoleRenderer()
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processor=renderer,
            foreign_pre_chain=[
                structlog.stdlib.ExtraAdder(),
                structlog.processors.TimeStamper(fmt="iso"),
            ],
        )
    )
    _LOGGER.handlers = [handler]
    _LOGGER.setLevel(logging.INFO)
