"""What Windows does otherwise, simulated. None of this has run on Windows itself."""

import ctypes
import errno
import io
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import typer

from kvant import Desk, InputError
from kvant.api.cli import output, watching
from kvant.api.cli.call import Format
from kvant.common import clock, files
from kvant.desk.jobs.cache import Cache
from kvant.feeds.containers import sources
from kvant.feeds.folder import Folder
from tests.api.http.clients import AT, BASE, in_process, post
from tests.helpers import COMMAND, PAPER_TOTAL, ROOT, append, ask, refusal, write


def denied(*_arguments, **_options):
    raise PermissionError(errno.EACCES, "Access is denied")


def without_inode(status):
    times = {name: getattr(status, name) for name in ("st_atime_ns", "st_mtime_ns", "st_ctime_ns")}
    return os.stat_result((status.st_mode, 0, *status[2:]), times)


def test_a_file_grows_though_the_folders_listing_has_its_old_size(paper, monkeypatch):
    with os.scandir(paper) as listing:
        stale = [
            SimpleNamespace(
                name=one.name, path=one.path, is_dir=one.is_dir, stat=Mock(return_value=one.stat())
            )
            for one in listing
        ]
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda _folder: nullcontext(stale))
        folder, size = Folder(paper), (paper / "orders.csv").stat().st_size
        append(paper / "orders.csv", "#")
        assert (folder.has_changed(), sources.walk(paper)["orders.csv"].size) == (True, size + 2)


def test_folders_are_told_apart_and_a_loop_ends_where_every_inode_is_0(tmp_path, monkeypatch):
    write(tmp_path / "a" / "1.csv")
    write(tmp_path / "b" / "2.csv")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", lambda path, stat=os.stat: without_inode(stat(path)))
        assert list(sources.walk(tmp_path)) == ["a/1.csv", "b/2.csv"]


def test_a_lock_keeps_others_out_until_its_holder_is_killed(tmp_path):
    holding = "import sys, pathlib; from kvant.common.files import locked\n"
    holding += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    folder, pipes = tmp_path / "posted", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    turns = []

    def wait_for_it():
        with files.locked(folder):
            turns.append("waiter")

    waiter = threading.Thread(target=wait_for_it)
    with subprocess.Popen([sys.executable, "-c", holding, folder], cwd=ROOT, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="posted: taken"), files.locked(folder, if_taken="taken"):
            turns.append("intruder")
        waiter.start()
        waiter.join(0.1)
        turns.append("kill")
        holder.kill()
    waiter.join()
    assert (turns, sources.walk(tmp_path)) == (["kill", "waiter"], {})


def test_a_lock_that_cannot_be_made_is_an_error(tmp_path):
    with pytest.raises(InputError, match="cannot be written"), files.locked(write(tmp_path / "file") / "x"):
        pass


@contextmanager
def read_by_somebody(monkeypatch, seconds):
    """No CSV file can be replaced until the writer has slept for so long."""
    slept, replace = [], Path.replace

    def replace_if_free(source, target):
        return denied() if Path(target).suffix == ".csv" and sum(slept) < seconds else replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(time, "sleep", slept.append)
        patch.setattr(Path, "replace", replace_if_free)
        yield


def test_a_write_waits_for_a_reader(tmp_path, monkeypatch):
    path = write(tmp_path / "marks.csv", "old")
    with read_by_somebody(monkeypatch, seconds=1):
        files.write(path, b"new")
    assert (path.read_text(), os.listdir(tmp_path)) == ("new", ["marks.csv"])  # noqa: PTH208


def test_a_statement_that_stays_open_is_named_and_left_whole(paper, tmp_path, monkeypatch):
    path = write(tmp_path / "out" / "april.csv", "old")
    with read_by_somebody(monkeypatch, seconds=3600):
        error = refusal("settle", paper, "--month", "2026-04", "--output", path)
    assert "april.csv: cannot be written: it is open in another program" in error
    assert (path.read_text(), list(path.parent.iterdir())) == ("old\n", [path])


def test_mapped_rows_can_be_put_again_and_outlive_a_clearing(tmp_path, monkeypatch):
    cache = Cache.open(tmp_path)
    name = cache.put_rows(b"rows")
    with read_by_somebody(monkeypatch, seconds=3600), monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", denied)
        assert (cache.put_rows(b"rows"), cache.prune(0)) == (name, 4)


@pytest.mark.parametrize("name", ["settlements.csv", "orders.csv", "kvant.toml"])
def test_a_file_is_read_once_its_writer_lets_go_of_it(paper, monkeypatch, name):
    """A program may share its file with nobody, and closing it changes neither its size nor its times."""
    time.sleep(0.06)
    client, open_file = in_process(paper), io.FileIO
    with monkeypatch.context() as patch:
        patch.setattr(io, "FileIO", lambda path: denied() if Path(path).name == name else open_file(path))
        assert f"{name}: cannot be read" in client.get(f"{BASE}/spreads?at={AT}").text
    assert client.get(f"{BASE}/spreads?at={AT}").json() == ask("spreads", paper, "--at", AT)


@pytest.mark.skipif(sys.platform != "linux", reason="it lists the open files as Linux does")
def test_no_file_of_the_folder_stays_open(paper):
    """Windows would not let its writer rotate or replace it."""
    desk = Desk(paper)
    assert str(desk.settle("2026-04").total) == PAPER_TOTAL
    desk.status(AT)
    held = [str(link.resolve()) for link in Path("/proc/self/fd").iterdir()]
    assert str(paper) not in "".join(held) + Path("/proc/self/maps").read_text()


def test_two_posted_marks_get_two_times_from_a_coarse_clock(paper, monkeypatch):
    client, tick_ns, slept = in_process(paper, accept_marks=True), 15_625_000, []
    monkeypatch.setattr(time, "get_clock_info", lambda _name: SimpleNamespace(resolution=tick_ns / 1e9))
    monkeypatch.setattr(time, "sleep", slept.append)
    monkeypatch.setattr(clock, "now", lambda: clock.parse_when(AT) + slept.count(0.015625) * tick_ns)
    replies = [post(client, {"symbol": "BRM6", "price": price}).json() for price in (69, 71)]
    assert [reply.get("stored") for reply in replies] == [1, 1]


class Console(io.TextIOWrapper):
    """A console of Windows, and the system's calls on it. An old one cannot obey ANSI codes."""

    def __init__(self, *, is_old):
        super().__init__(io.BytesIO(), "utf-8")
        self.is_old, self.console_mode = is_old, 0x3

    def isatty(self):
        return True

    def fileno(self):
        return 1

    def GetConsoleMode(self, _handle, mode):
        mode.contents.value = self.console_mode
        return 1

    def SetConsoleMode(self, _handle, mode):
        self.console_mode = self.console_mode if self.is_old else mode
        return int(not self.is_old)


@contextmanager
def on_windows(monkeypatch, stdout):
    with monkeypatch.context() as patch:
        for name in ("TERM", "NO_COLOR", "PYTHONIOENCODING"):
            patch.delenv(name, raising=False)
        patch.setattr(sys, "platform", "win32")
        patch.setattr(sys, "stdout", stdout)
        patch.setattr(sys, "stderr", io.StringIO())
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=stdout), raising=False)
        patch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
        yield


@pytest.mark.parametrize("is_old", [False, True])
def test_a_console_gets_ansi_codes_only_once_it_obeys_them(paper, monkeypatch, is_old):
    doc, console = Desk(paper)._core().status(AT), Console(is_old=is_old)
    once = SimpleNamespace(form=Format.TABLE, status_of=lambda _doc: 4)
    with on_windows(monkeypatch, console), pytest.raises(typer.Exit):
        watching.follow(once, doc, dict, bool, everything=False, is_frozen=True)
    screen = console.buffer.getvalue().decode()
    is_cleared, has_colour = screen.startswith("\x1b[H"), "\x1b[0m" in screen
    assert "10:50" in screen
    assert (console.console_mode, is_cleared, has_colour) == (
        (3, False, False) if is_old else (7, True, True)
    )


def test_russian_goes_into_a_file_as_utf8_whatever_the_code_page(monkeypatch):
    file = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with on_windows(monkeypatch, file):
        output.prepare_streams()
        output.put_text("спрэд ─")
    assert file.buffer.getvalue().decode() == "спрэд ─"


def test_help_in_russian_is_no_fault_under_a_western_code_page():
    western = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND, "settle", "--help", "--lang", "ru"], env=western, capture_output=True)
    assert (done.returncode, done.stderr, b"--month" in done.stdout) == (0, b"", True)


def test_a_closed_pipe_is_known_by_its_code_on_windows(monkeypatch):
    def closed(_data):
        raise OSError(errno.EINVAL, "Invalid argument")

    pipe = SimpleNamespace(buffer=SimpleNamespace(write=closed))
    with on_windows(monkeypatch, pipe), pytest.raises(BrokenPipeError):
        output.put(b"row")


def test_no_text_file_is_opened_in_the_systems_code_page(tmp_path):
    strict = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning", *COMMAND[1:]]
    question = ["settle", ROOT / "fixtures" / "options-hour", "--month", "2026-04", "--lang", "ru"]
    done = subprocess.run([*strict, *question, "--output", tmp_path / "april.html"], capture_output=True)
    ours = re.findall(rf"{re.escape(str(ROOT / 'kvant'))}.*EncodingWarning", done.stderr.decode())
    assert (done.returncode, ours) == (0, [])


def test_every_file_of_the_project_has_a_name_that_windows_allows():
    folders = ("kvant", "fixtures", "tests", "docs", "examples")
    names = [path.relative_to(ROOT).as_posix() for one in folders for path in (ROOT / one).rglob("*")]
    forbidden = re.compile(r'[<>:"|?*\\]|[ .]$|/(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)
    assert list(filter(forbidden.search, names)) == []
    assert len(set(map(str.lower, names))) == len(names)
