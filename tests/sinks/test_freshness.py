"""Which rows are about the present."""

from emgcli.sinks.freshness import Freshness


def verdicts(arrivals):
    """For rows of (the clock, the window's end), whether each could be acted on when it came."""
    freshness, fresh = Freshness(0.5), []
    for now, end in arrivals:
        freshness.arrive(end, end, now)
        fresh.append(freshness.is_fresh(now))
    return fresh


LIVE = [(n / 20, n / 20) for n in range(40)]


def test_a_backlog_that_trickles_out_after_a_stall_is_stale_until_it_has_caught_up():
    backlog = [(max(5 + n / 100, 2 + n / 20), 2 + n / 20) for n in range(120)]
    fresh = verdicts(LIVE + backlog)
    assert all(fresh[3:40]) and fresh[-1]
    assert all(now - end < 0.6 for (now, end), acted in zip(backlog, fresh[40:], strict=True) if acted)


def test_the_backlog_of_a_slow_start_is_not_played_out_but_bursts_are():
    rows = [(max(4 + n / 100, n / 20), n / 20) for n in range(140)]
    fresh = verdicts(rows)
    assert fresh[-1] and all(now - end < 0.2 for (now, end), acted in zip(rows, fresh, strict=True) if acted)
    assert all(verdicts([(n // 4 / 12.5 + n % 4 / 1000, n / 50) for n in range(100)])[12:])


def test_lost_samples_and_a_slow_clock_are_not_a_backlog():
    assert all(verdicts(LIVE + [(5 + n / 20, 2 + n / 20) for n in range(40)])[44:])
    assert all(verdicts([(n / 20, 0.95 * n / 20) for n in range(5000)])[3:])


def test_a_pipeline_that_falls_ever_further_behind_is_stopped():
    fresh = verdicts([(n / 10, n / 20) for n in range(200)])
    assert fresh[5] and not any(fresh[60:])
