"""Every doubt has a cost, and one that can change nothing is a note."""

from kvant.common.warning_kinds import DOUBTS
from kvant.desk.checks.costs import COSTS
from tests.helpers import append, pick, settle


def test_every_doubt_has_a_cost():
    assert COSTS.keys() == DOUBTS.keys()


def test_an_order_in_a_contract_of_no_programme_is_a_note(paper):
    before = settle(paper)
    append(paper / "orders.csv", "2026-04-01 10:30:00,SiM6,buy,990,add,80000,1,")
    statement = settle(paper)
    assert pick(statement["warnings"], code="unknown_symbol")["level"] == "note"
    assert statement["groups"] == before["groups"]
