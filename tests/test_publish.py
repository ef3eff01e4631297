"""A run's files go in place all together, and never over a user's work."""

import errno
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import snapshot

from catchq._files import publish
from catchq.errors import InputError


def files(**contents):
    named = {f"tables/nb/{name}.csv": content for name, content in contents.items()}
    listing = publish.index("The tables of nb", {f"{name}.csv": "" for name in contents})
    return named | {"tables/nb/README.md": listing}


def reported(**contents):
    """As from `catchq run`, whose record shows which notebook made them."""
    return files(**contents) | {"nb.record.yaml": b"record"}


def tables(folder):
    return {path.stem: path.read_bytes() for path in folder.glob("tables/nb/*.csv")}


@pytest.fixture
def folder(tmp_path):
    publish.publish(reported(a=b"1", b=b"2"), tmp_path, "nb")
    return tmp_path


def test_a_run_removes_its_own_stale_files_and_no_others(folder):
    (folder / "tables/nb/mine.csv").write_text("keep")
    publish.publish(reported(a=b"3"), folder, "nb")
    assert tables(folder) == {"a": b"3", "mine": b"keep"}
    assert not (folder / "earlier").exists()


@pytest.mark.parametrize("name", ["a.csv", "README.md", "c.csv", "c.csv/inside.txt"])
def test_a_users_file_that_is_in_the_way_is_moved_aside(folder, name):
    (folder / "tables/nb" / name).parent.mkdir(exist_ok=True)
    (folder / "tables/nb" / name).write_text("my notes")
    (note,) = publish.publish(reported(a=b"3", c=b"4"), folder, "nb")
    assert note.endswith(f"your work: tables/nb/{Path(name).parts[0]}.")
    assert snapshot(folder / "earlier/1") == {Path("tables/nb", name): b"my notes"}
    assert tables(folder) == {"a": b"3", "c": b"4"}


def test_a_stale_table_stays_if_it_was_changed_or_is_read(folder):
    (folder / "tables/nb/a.csv").write_text("edited")
    notes = publish.publish(reported(c=b"3"), folder, "nb", reads=[folder / "tables/nb/b.csv"])
    assert tables(folder) == {"a": b"edited", "b": b"2", "c": b"3"}
    assert notes == [f"Kept tables/nb/{name}.csv from the earlier run." for name in "ab"]


def test_an_input_is_never_replaced_under_any_name(folder):
    (folder / "link.csv").symlink_to(folder / "tables/nb/a.csv")
    with pytest.raises(InputError, match=r"a\.csv is an input of this run"):
        publish.publish(files(a=b"3"), folder, "nb", reads=[folder / "link.csv"])


def test_a_report_never_stands_beside_another_runs_tables(tmp_path):
    first = files(a=b"1") | {"nb.html": b"about 1"}
    publish.publish(first, tmp_path, "nb")
    assert publish.publish(files(a=b"1"), tmp_path, "nb") == []
    assert (tmp_path / "nb.html").exists()
    assert publish.publish(files(a=b"2"), tmp_path, "nb") == ["Moved the earlier run to earlier/1."]
    assert not (tmp_path / "nb.html").exists()
    assert {p.as_posix(): c for p, c in snapshot(tmp_path / "earlier/1").items()} == first


def test_a_run_that_left_no_list_is_moved_aside_whole(folder):
    (folder / ".catchq/nb.json").unlink()
    (folder / "tables/nb/a.csv").write_text("perhaps edited")
    publish.publish(files(a=b"3"), folder, "nb")
    assert tables(folder) == {"a": b"3"}
    assert tables(folder / "earlier/1") == {"a": b"perhaps edited", "b": b"2"}


def test_a_list_cannot_reach_outside_its_folder(folder):
    listed = json.loads((folder / ".catchq/nb.json").read_text())
    (inner := folder / "inner/.catchq").mkdir(parents=True)
    (inner / "nb.json").write_text(json.dumps({f"../{n}": mark for n, mark in listed.items()}))
    publish.publish(files(c=b"3"), folder / "inner", "nb")
    assert tables(folder) == {"a": b"1", "b": b"2"}


def test_runs_that_finish_together_do_not_mix(tmp_path):
    runs = [dict.fromkeys([f"own{i}", *"abcdefgh"], b"%d" % i) for i in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda run: publish.publish(files(**run), tmp_path, "nb"), runs))
    assert tables(tmp_path) in runs


@pytest.mark.parametrize("keep_earlier", [False, True])
@pytest.mark.parametrize("step", range(8))
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), PermissionError(13, "open in Excel")])
def test_a_fault_at_any_step_changes_nothing(folder, monkeypatch, step, fault, keep_earlier):
    before, replace, calls = snapshot(folder), Path.replace, iter(range(99))

    def failing(source, target):
        if next(calls) == step:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        publish.publish(reported(a=b"3", c=b"4"), folder, "nb", keep_earlier=keep_earlier)
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("call", "error", "said"),
    [
        ("replace", PermissionError(errno.EACCES, "In use", "x", None, "old0"), "Excel"),
        ("write_bytes", OSError(errno.ENOSPC, "No space left"), "No space left"),
    ],
)
def test_a_failed_write_names_the_users_file(folder, monkeypatch, call, error, said):
    def failing(*_):
        raise error

    monkeypatch.setattr(Path, call, failing)
    with pytest.raises(InputError, match=said) as caught:
        publish.publish(reported(a=b"3", b=b"2"), folder, "nb")
    assert str(caught.value).startswith(f"{folder / 'tables/nb/a.csv'} cannot be written")


@pytest.mark.parametrize("arguments", [["run", "03", "--out", "out"], ["reproduce", "out"]])
def test_an_unwritable_folder_is_found_before_the_run(command, monkeypatch, arguments):
    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "mkdir", denied)  # permissions do not bind root
    done = command("catchq", *arguments, fails=True)
    assert done.stderr.startswith("catchq: out cannot be written (Permission denied)")
    assert not done.stdout
