"""What a command may hold."""

import pytest

from emgcli.errors import UsageError
from emgcli.sinks.mapping.template import Template


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        (r"A{value:.0f}\n", 89.6, b"A90\n"),
        ("{value}", 1 / 3, b"0.333333"),
        ("{value}", 90.0, b"90.0"),
        ("{value:.0f} {value:d}", -0.2, b"0 0"),
        ("{value:03d},{value:02X},{value:+7.2f},{value:<3d}.", 9.7, b"010,0A,  +9.70,10 ."),
        ('{{"v":{value:g},"s":{strength:.1f}}}', 2.0, b'{"v":2,"s":0.5}'),
        (r"\x7b\xff{value:.1e}", 1500.0, b"{\xff1.5e+03"),
        # With no number in it, a command is sent as the first release sent it.
        ('{"go":{"fast":1}}', 0, b'{"go":{"fast":1}}'),
        ("{F}{{0}{values}", 0, b"{F}{{0}{values}"),
    ],
)
def test_filling(text, value, expected):
    assert Template.parse(text).filled({"value": value, "strength": 0.5}) == expected


@pytest.mark.parametrize(
    "text",
    [
        "{value.__class__}",
        "{value.real}",
        "{value[0]}",
        "{value!r}",
        "{value}{}",
        "{value}{0}",
        "{value}{other}",
        "{value:{strength}}",
        "{value:100}",
        "{value:>999999999}",
        "{value:.999999f}",
        "{value:٩٩٩٩}",
        "{value:s}",
        "{value:c}",
        "{value:.2d}",
        "{value",
        "{value}}",
        '{"v":{value}}',
        r"\{value}",
    ],
)
def test_a_template_reaches_nothing_but_its_numbers(text):
    with pytest.raises(UsageError):
        Template.parse(text)
