import pytest

from spr import InputError
from spr.tables import Settings, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_getters(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_text('format = 1\ntitle = "é"\n[run]\nn = 3\nrates = [0, 0.5]\n', encoding)
    settings = read_toml(path, keys=["title", "run"])
    run = settings.table("run")
    assert (settings.text("title"), run.integer("n"), run.numbers("rates")) == ("é", 3, (0, 0.5))
    assert run.number("absent", None) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = 'a'", "format = 1"),
        ("format = 2\nnew = 1", "Upgrade spr"),
        ("format = true", "whole number"),
        ("format = 1\ntitel = 'a'", "unknown key 'titel'. Did you mean 'title'"),
        ("format = 1\ntitle = a", "not valid TOML.*line 2"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        read_toml(tmp_path / "a.toml", keys=["title"])


def test_bad_values_name_their_key():
    run = Settings({"run": {"p": float("nan"), "n": 0, "kind": "fixd"}}).table("run")
    with pytest.raises(InputError, match="'run.p' must be a number"):
        run.number("p")
    with pytest.raises(InputError, match="'run.n' must be at least 1"):
        run.integer("n", minimum=1)
    with pytest.raises(InputError, match="Did you mean 'fixed'"):
        run.text("kind", choices=["fixed", "random"])
    with pytest.raises(InputError, match="'run.seed' is missing"):
        run.integer("seed")
