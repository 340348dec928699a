import pytest

from elmcast.errors import InputError
from storage.store import Store


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_variables_override_the_file(tmp_path, monkeypatch, encoding):
    text = 'markets = ["FI"]\ndays = 2\n[base_urls]\nomie = "http://127.0.0.1:1"\n'
    (tmp_path / "elmcast.toml").write_text(text, encoding)
    monkeypatch.setenv("ELMCAST_HOME", str(tmp_path))
    monkeypatch.setenv("ELMCAST_MARKETS", "ES, PT")
    monkeypatch.setenv("ELMCAST_BASE_URLS__NYISO", "http://127.0.0.1:2")
    settings = Store().settings
    assert (settings.markets, settings.days) == (["ES", "PT"], 2)
    assert settings.base_urls == {"omie": "http://127.0.0.1:1", "nyiso": "http://127.0.0.1:2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days = 9", "setting days is wrong"),
        ('entsoe_kee = "hunter2"', "no setting 'entsoe_kee'"),
        ('entsoe_key = ["hunter2"]', "setting entsoe_key is wrong"),
        ("entsoe_key = hunter2", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named_and_its_value_is_not(tmp_path, text, message):
    (tmp_path / "elmcast.toml").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        Store(tmp_path)
    assert "hunter2" not in str(caught.value)
