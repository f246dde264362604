from types import SimpleNamespace

import pytest

from eocs_plugin import InputError, hookimpl
from eocs_plugin.component import Deferred
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.plugins import Plugins


class Text(Exporter):
    name = "text"

    def files(self, result):
        return {}


class Rival(Text):
    name = "csv"


class Unfinished(Exporter):
    name = "unfinished"


def plugin(**hooks):
    return SimpleNamespace(__name__="mine", **hooks)


def test_an_extra_plugin_belongs_to_one_run_only():
    assert Plugins(plugin(eocs_exporters=hookimpl(lambda: [Text]))).named(Exporter)["text"] is Text
    assert "text" not in Plugins().named(Exporter)


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"eocs_exporter": hookimpl(lambda: [Text])}, "'mine'.*did you mean 'eocs_exporters'"),
        ({"eocs_exporters": lambda: [Text]}, "'mine'.*@hookimpl"),
        ({"eocs_exporters": hookimpl(lambda grid: [Text])}, "(?s)'mine'.*grid"),
        ({"eocs_exporters": hookimpl(lambda: [Rival])}, "'eocs-builtin' and 'mine' both.*'csv'"),
        ({"eocs_exporters": hookimpl(lambda: [Unfinished])}, "'mine'.*abstract methods"),
        ({"eocs_searches": hookimpl(lambda: [Text])}, "'mine'.*subclasses of Search"),
    ],
)
def test_an_authors_mistake_names_the_plugin(hooks, message):
    with pytest.raises(InputError, match=message):
        Plugins(plugin(**hooks))


def test_a_hook_that_raises_leaves_the_others_working():
    plugins = Plugins(plugin(eocs_exporters=hookimpl(lambda: 1 / 0)))
    assert plugins.failures["mine"].startswith("ZeroDivisionError")
    assert "csv" in plugins.named(Exporter)


@pytest.mark.parametrize("source", ["import a_library_that_is_absent", "raise SystemExit(3)"])
def test_an_installed_plugin_that_cannot_load_is_warned_of(tmp_path, monkeypatch, caplog, source):
    info = tmp_path / "broken-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[eocs]\nbroken = broken_plugin\n")
    (tmp_path / "broken_plugin.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert "csv" in Plugins().named(Exporter)
    assert "'broken' could not be loaded" in caplog.text


def test_a_deferred_class_is_imported_only_when_it_is_chosen():
    offers = [Deferred("text", f"{__name__}:Text"), Deferred("lost", "no_such_module:Lost")]
    plugins = Plugins(plugin(eocs_exporters=hookimpl(lambda: offers)))
    assert {"text", "lost"} <= set(plugins.names(Exporter))
    assert plugins.component(Exporter, "text").name == "text"
    with pytest.raises(InputError, match="plugin 'mine': its exporter 'lost' cannot be loaded"):
        plugins.component(Exporter, "lost")


def test_a_deferred_class_must_have_the_name_that_it_was_offered_by():
    offer = Deferred("other", f"{__name__}:Text")
    with pytest.raises(InputError, match="must return subclasses of Exporter"):
        Plugins(plugin(eocs_exporters=hookimpl(lambda: [offer]))).named(Exporter)
