import pytest

from elmcast.markets.suggestions import suggest_markets, unknown_market


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("DE", ["DE-LU"]),
        ("Germany", ["DE-LU"]),
        ("germny", ["DE-LU"]),
        ("de_lu", ["DE-LU"]),
        ("se-3", ["SE3"]),
        ("SE", ["SE1", "SE2", "SE3", "SE4"]),
        ("Denmark", ["DK1", "DK2"]),
        ("malmo", ["SE4"]),
        ("Tromsø", ["NO4"]),
        ("NYC", ["NYISO-NYC"]),
        ("NYISO-NY", ["NYISO-NYC"]),
        ("vic1", ["AEMO-VIC1"]),
        ("mynode", ["MY-NODE"]),
        ("Qwzx7", []),
        ("--", []),
    ],
)
def test_the_market_meant_is_suggested(text, meant):
    assert suggest_markets(text, ["MY-NODE"]) == meant


def test_the_message_lists_a_few_and_keeps_odd_text_short_and_inert():
    assert "Did you mean DK1 or DK2?" in unknown_market("Denmark")
    assert "or one of 3 more?" in unknown_market("Italy")
    message = unknown_market("\x1b[2J" + "x" * 100_000)
    assert "\x1b" not in message and len(message) < 200
