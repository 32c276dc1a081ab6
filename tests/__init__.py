"""Whatever imports a test, or a tool of the tests, is first confined to loopback."""

from tests.loopback import confine

confine()
