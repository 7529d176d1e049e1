import pytest

from simulator.plugins.jit.reads import fields_read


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
def test_a_field_that_is_read_in_any_other_way_is_not_missed(name):
    assert "volga" in fields_read(getattr(Methods, name))
