"""The first screen of a desk that is in two programmes."""

import pytest

from tests.desk.test_agreements import AT, desk  # noqa: F401 - a fixture
from tests.helpers import append, serving

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect


def test_it_covers_every_agreement_follows_them_and_leads_to_each(page, desk):  # noqa: F811
    with serving(desk) as client:
        page.goto(f"{client.base_url}/?at={AT}")
        expect(page.locator("#agreements .name")).to_have_text(["paper", "repo-gcc-1d"])
        options = page.locator("#agreements tbody tr").first
        expect(options).to_contain_text("2 slots of 4 are failing now")
        expect(page.locator("#now tbody tr").first).to_contain_text("Brent")
        expect(page.locator("#now")).to_contain_text("ALFA")
        append(desk / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
        expect(options).to_contain_text("1 slot of 4 is failing now")
        page.locator("#now .name").first.click()
        expect(page.locator("nav > *")).to_have_text(["All programmes", "paper", "Brent"])
        expect(page.locator(".ages")).to_have_text("price and IV: settlement of 31 Mar, 10 h old")
        page.click("nav a:text('All programmes')")
        expect(page.locator("#agreements tbody tr")).to_have_count(2)
