"""What can happen to a leg between its trade and its expiry."""

from enum import IntEnum


class Event(IntEnum):
    """A leg lives on after a fixing, a knock-in or a payment. The others end it."""

    NONE = 0
    FIXING = 1
    KNOCK_IN = 2
    PAYMENT = 3
    KNOCK_OUT = 4
    TOUCH = 5
    AUTOCALL = 6
    EXERCISE = 7
    ASSIGNMENT = 8
    DEFAULT = 9
