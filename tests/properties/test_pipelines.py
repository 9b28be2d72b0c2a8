"""Random pipelines give the same result by every route, and change only as they should with their input.

The examples are the same in each run. `make properties` runs many more, and other ones each time.
"""

import contextlib
import importlib
import os
import pkgutil
from dataclasses import replace
from itertools import islice

import click
import pytest
from hypothesis import HealthCheck, Phase, event, given, note, settings
from hypothesis import strategies as st

import emgcli
from emgcli import cli

from properties import routes
from properties.changes import GAIN, NEW_LABELS, NEW_ORDER, UNDO
from properties.inputs import Signal, World, signals
from properties.outcomes import differences
from properties.usages import EXCUSED, USAGES, pipelines, simplest

EXAMPLES = int(os.environ.get("EMG_EXAMPLES", 0))
COMMANDS = sorted({usage.command for usage in USAGES.values()})
# As text, predictions have four decimals, and times eight. Python functions keep them all.
TEXT_PRECISION = 2e-4
ROUNDED = {"evaluate": TEXT_PRECISION, "segment": 1e-8}
# What no CSV holds. If a result depends on one of them, it shows in the other keys.
NOT_IN_CSV = ("name", "recording", "start_time", "units", "fs", "times")
# Each message excuses another result only from the commands, usages and flags that need what was lost.
CSV_LOSSES = {
    "CSV holds no events": {"--event", "--relative-to", "--phase", "labels", "--rename-event"},
    "has gaps": {"--fill-gaps", "--wake", "average", "synergies", "--mean-by", "--percent"},
    "CSV keeps no history": {"--mvc", "train", "calibrate", "predict", "crossval"},
    "windows around an event": {"average", "synergies", "features"},
    "cuts off a segment": {"average", "synergies", "--mean-by"},
    "does not survive CSV": set(COMMANDS),
    "back as such": set(COMMANDS),
}


def examples(count):
    return settings(
        max_examples=EXAMPLES or count,
        derandomize=not EXAMPLES,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.shrink] if os.environ.get("EMG_SHRINK") else [Phase.generate],
    )


@pytest.fixture(scope="session")
def worlds(tmp_path_factory):
    # Hypothesis also draws the numbers that it finds in loaded modules, so earlier tests would change its examples.
    for module in pkgutil.walk_packages(emgcli.__path__, "emgcli."):
        if module.name != "emgcli.__main__":
            # Not every system has the Myo's driver.
            with contextlib.suppress(ModuleNotFoundError):
                importlib.import_module(module.name)
    plain = tmp_path_factory.mktemp("plain")
    return {
        "plain": World(plain),
        "labels": World(tmp_path_factory.mktemp("labels"), labels=NEW_LABELS),
        "order": World(plain, order=NEW_ORDER),
        "gain": World(tmp_path_factory.mktemp("gain"), gain=GAIN),
    }


def start(signal, steps, world):
    """The outcome by file, which the others are compared with."""
    note(routes.shown(steps, world))
    world.write(signal, routes.INPUT)
    outcome = routes.by_file(steps, world)
    event("refused" if outcome.content is None else "ran")
    return outcome


def assert_same(found, expected, what, **leeway):
    problems = list(islice(differences(found.content, expected.content, **leeway), 5))
    assert not problems, "\n".join([what, *problems, found.stderr, "by file:", expected.stderr])


@pytest.mark.parametrize("command", COMMANDS)
@examples(4)
@given(signal=signals, data=st.data())
def test_every_route_gives_the_same(worlds, command, signal, data):
    steps, world = data.draw(pipelines(command)), worlds["plain"]
    expected = start(signal, steps, world)
    others = [routes.by_pipe, routes.in_tiny_blocks, routes.by_replay]
    if any("--ecg" in step.flags for step in steps):  # it refuses a live signal
        others.remove(routes.by_replay)
    for route in others if command == "info" else [*others, routes.through_python]:
        found = route(steps, world)
        tolerance = ROUNDED.get(command, 0) if route is routes.through_python else 0
        assert_same(found, expected, route.__name__, tolerance=tolerance)
        if expected.content is not None:
            assert found.warnings == expected.warnings, route.__name__


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "info"])
@examples(4)
@given(signal=signals, data=st.data())
def test_csv_gives_the_same_or_says_what_was_lost(worlds, command, signal, data):
    steps, world = [*simplest("copy"), *data.draw(pipelines(command))], worlds["plain"]
    streams = [at for at, step in enumerate(steps[:-1]) if step.command not in ("predict", "crossval")]
    place = data.draw(st.sampled_from(streams))
    expected, found = start(signal, steps, world), routes.by_file(steps, world, csv_after=place)
    said = "\n".join(set(found.stderr.splitlines()) - set(expected.stderr.splitlines()))
    # A refusal is a message too. A model that was trained on fewer channels refuses the pipeline's own input.
    if found.content in (None, {"model": None}) or expected.content is None:
        return
    later = {word for step in steps[place + 1 :] for word in (step.command, step.usage, *step.flags)}
    told = [loss for loss in CSV_LOSSES if loss in said]
    if not any(later & CSV_LOSSES[loss] for loss in told):
        ignored = [*NOT_IN_CSV, *(key for key in ("events", "gaps") if any(key in loss for loss in told))]
        # No command reads the events of features.
        ignored += ["events"] if steps[place].command == "features" or found.content.get("kind") == "features" else []
        assert_same(found, expected, f"with CSV after step {place}", tolerance=1e-7, ignored=ignored)


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "info"])
@examples(3)
@given(signal=signals, data=st.data())
def test_labels_order_and_gain_change_only_what_they_should(worlds, command, signal, data):
    steps = data.draw(pipelines(command))
    expected = start(signal, steps, worlds["plain"])
    for change, undo in UNDO.items():
        if not any(change in USAGES[step.usage].depends_on for step in steps):
            found = start(signal, steps, worlds[change])
            one, other = undo(found.content, expected.content)
            changed = replace(found, content=one), replace(expected, content=other)
            assert_same(*changed, f"with other {change}", tolerance=TEXT_PRECISION)


@pytest.mark.parametrize("name", USAGES)
def test_each_usage_runs(worlds, name):
    """A usage that is always refused would pass every other test here."""
    worlds["plain"].write(Signal(tags=True), routes.INPUT)
    outcome = routes.by_file(simplest(name), worlds["plain"])
    assert outcome.content, outcome.stderr


def test_every_command_and_flag_is_in_the_table_or_has_a_reason():
    used = {f"{usage.command} {flag}" for usage in USAGES.values() for flag in (*usage.always, *usage.maybe)}
    existing = set()
    for name in cli.COMMANDS.keys() - EXCUSED.keys():
        params = cli.emg.get_command(click.Context(cli.emg), name).params
        flags = [max(each.opts, key=len) for each in params if isinstance(each, click.Option) and not each.hidden]
        existing |= {f"{name} {flag}" for flag in flags if flag not in EXCUSED}
    assert existing - used == {key for key in EXCUSED if " " in key}
