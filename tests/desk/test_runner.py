import pytest

from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner


@pytest.mark.parametrize("jobs", [1, 2])
def test_progress_is_complete_by_the_time_of_the_last_result(jobs):
    told = []
    runner = Runner(Cache.open(), jobs, lambda *state: told.append(state))
    results = runner.map("work", [lambda: "a", lambda: "b"])
    assert (next(results), next(results)) == ("a", "b")
    assert told == [("work", 0, 2), ("work", 1, 2), ("work", 2, 2)]
