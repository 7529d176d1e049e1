import pytest

from simulator.plugins.reads import fields_read
from simulator.risk import RISK_COLUMNS


def helper(risk):
    return risk.volga


class Methods:
    def plain(self, book, delta):
        return book.delta + delta if book.is_close else book.delta_at(book.atm_vol)

    def passed_on(self, risk):
        return helper(risk)

    def renamed(self, risk):
        other = risk
        return other.volga

    def chosen(self, risk, other):
        return (risk if risk.spot else other).volga

    def enclosed(self, risk):
        return (lambda: risk.volga)()

    def gathered(*arguments):
        return arguments[1].volga


def test_a_method_that_only_names_fields_reads_those():
    assert fields_read(Methods.plain) == {"delta", "is_close", "delta_at", "atm_vol"}


@pytest.mark.parametrize("name", ["passed_on", "renamed", "chosen", "enclosed", "gathered"])
def test_any_other_use_may_read_every_field(name):
    assert fields_read(getattr(Methods, name)) == set(RISK_COLUMNS)
