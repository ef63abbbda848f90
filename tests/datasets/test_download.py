"""Every address here is that of a server on loopback, which the test starts."""

import hashlib
import io
import json
import stat
import tarfile
import threading
import zipfile
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from ecgai.datasets import transfer
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.download import download, locate
from ecgai.errors import ConfigError, DataError

PAYLOAD = np.random.default_rng(0).bytes(600_000)
NOW = 1_800_000_000
#: As published, before the fixture points every address at loopback.
PUBLISHED = dict(CATALOGUE)


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        server.requests.append((name, self.headers["Range"]))
        if server.refusals:
            status, retry_after = server.refusals.pop(0)
            self.send_response(status)
            if retry_after:
                self.send_header("Retry-After", retry_after)
            return self.end_headers()
        if name not in server.files:
            return self.send_error(404)
        data = server.files[name]
        tag = f'"{hashlib.sha256(data).hexdigest()}"'
        resumes = self.headers["Range"] and server.ranges and self.headers["If-Range"] in (None, tag)
        start = int(self.headers["Range"][6:-1]) if resumes else 0
        self.send_response(206 if resumes else 200)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(data) - start))
        if resumes:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.end_headers()
        self.wfile.write(data[start:][: server.cuts.pop(0) if server.cuts else None])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    server = HTTPServer(("127.0.0.1", 0), Publisher)
    server.files, server.requests, server.cuts, server.ranges = {}, [], [], True
    server.refusals, server.waits = [], []
    address = f"http://127.0.0.1:{server.server_port}"
    for name, entry in CATALOGUE.items():
        others = {key: getattr(entry, key) and f"{address}/{key}" for key in ("index", "link", "mirror")}
        monkeypatch.setitem(CATALOGUE, name, replace(entry, base=address, size_mb=1, unpacked_mb=1, **others))
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=server.waits.append, time=lambda: NOW))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("ECGAI_DATA", str(tmp_path / "data"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def sums(files):
    return "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in files.items()).encode()


def publish_ludb(server, payload=PAYLOAD, listed=None):
    files = {"ludb.csv": b"ID\n", "data/1.dat": payload}
    files["SHA256SUMS.txt"] = sums({**files, "data/1.dat": listed or payload})
    server.files[CATALOGUE["ludb"].files[0]] = zipped(
        {f"ludb-1.0.1/{name}": data for name, data in files.items()}
    )


def test_an_absent_set_is_announced_and_downloaded_once(server, tmp_path, capsys):
    publish_ludb(server)
    assert locate("ludb") == locate("ludb") == tmp_path / "data/ludb"
    assert (tmp_path / "data/ludb/data/1.dat").read_bytes() == PAYLOAD
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["ludb"]
    assert len(server.requests) == 1
    announcement = capsys.readouterr().err
    assert "1 MB" in announcement
    assert "ODC-By" in announcement


@pytest.mark.parametrize("ranges", [True, False])
def test_an_interrupted_download_resumes_or_restarts(ranges, server, tmp_path):
    publish_ludb(server)
    server.cuts, server.ranges = [300_000, 0], ranges
    with pytest.raises(DataError, match="closed early"):
        download("ludb")
    assert not (tmp_path / "data/ludb").exists()
    assert (download("ludb") / "data/1.dat").read_bytes() == PAYLOAD
    assert server.requests[-1][1] == ("bytes=300000-" if ranges else None)


def test_a_file_that_changed_meanwhile_is_not_spliced(server):
    publish_ludb(server)
    server.cuts = [300_000, 0]
    with pytest.raises(DataError):
        download("ludb")
    publish_ludb(server, PAYLOAD[::-1])
    assert (download("ludb") / "data/1.dat").read_bytes() == PAYLOAD[::-1]


def test_a_listed_set_is_fetched_file_by_file_and_a_retry_skips_what_it_has(server):
    files = {"418.atr": b"marks", "old/418.dat": PAYLOAD}
    mirrored = {f"mirror/{name}": data for name, data in files.items()}
    server.files = {**mirrored, "mirror/old/418.dat": b"wrong", "mirror/SHA256SUMS.txt": sums(files)}
    with pytest.raises(DataError, match=r"418\.dat does not match"):
        download("vfdb")
    server.files.update(mirrored)
    assert (download("vfdb") / "old/418.dat").read_bytes() == PAYLOAD
    assert [name for name, _ in server.requests].count("mirror/418.atr") == 1


@pytest.mark.parametrize(
    ("refusals", "waits"),
    [
        ([(503, None), (429, None), (502, "soon")], [2, 4, 8]),
        ([(429, "60"), (429, "1")], [60, 4]),
        ([(503, formatdate(NOW + 90, usegmt=True))], [90]),
    ],
)
def test_a_busy_publisher_is_waited_for_as_long_as_it_asks(refusals, waits, server):
    publish_ludb(server)
    server.refusals = refusals
    assert (download("ludb") / "data/1.dat").read_bytes() == PAYLOAD
    assert server.waits == waits


@pytest.mark.parametrize(("refusal", "cause"), [((503, None), "HTTP 503"), ((429, "7200"), r"2\.0 hours")])
def test_a_publisher_that_stays_busy_is_given_up(refusal, cause, server):
    server.refusals = [refusal] * 20
    with pytest.raises(DataError, match=cause):
        download("samitrop")
    assert sum(server.waits) < 300


def test_an_archive_that_has_moved_is_taken_from_the_page_s_link(server):
    publish_ludb(server)
    server.files = {"link": server.files.popitem()[1]}
    assert (download("ludb") / "data/1.dat").read_bytes() == PAYLOAD


def test_named_files_come_from_the_mirror_when_the_publisher_refuses(server):
    files = {"REFERENCE-v3.csv": b"A1,N\n", "training2017.zip": zipped({"training2017/A1.hea": b"A1"})}
    server.files = {f"mirror/{name}": data for name, data in files.items()}
    server.files["mirror/SHA256SUMS.txt"] = sums({**files, "unwanted.pdf": b""})
    server.refusals = [(403, None)]
    assert (download("cinc2017") / "training2017/A1.hea").read_bytes() == b"A1"


def test_a_disk_without_room_for_the_unpacked_set_stops_it_before_it_starts(server, monkeypatch):
    sizes = {key: getattr(PUBLISHED["code15"], key) for key in ("size_mb", "unpacked_mb")}
    monkeypatch.setitem(CATALOGUE, "code15", replace(CATALOGUE["code15"], **sizes))
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=60 * 10**9))
    with pytest.raises(DataError, match=r"needs 70,\d+ MB and the disk has 60,000 MB"):
        download("code15")
    assert server.requests == []


def test_zenodo_checksums_are_applied(server):
    files = {"exams.csv": b"exam_id\n", "exams.zip": zipped({"exams.hdf5": PAYLOAD})}
    record = [
        {"key": name, "checksum": f"md5:{hashlib.md5(data).hexdigest()}"} for name, data in files.items()
    ]
    server.files = {**files, "exams.csv": b"wrong", "index": json.dumps({"files": record}).encode()}
    with pytest.raises(DataError, match="checksum"):
        download("samitrop")
    server.files.update(files)
    assert sorted(path.name for path in download("samitrop").iterdir()) == ["exams.csv", "exams.hdf5"]


def test_a_set_with_no_published_checksums_says_so(server, capsys):
    server.files = {"REFERENCE-v3.csv": b"A1,N\n", "training2017.zip": zipped({"training2017/A1.hea": b"A1"})}
    assert (download("cinc2017") / "training2017/A1.hea").is_file()
    assert "no published checksum" in capsys.readouterr().err


def test_pinned_and_enclosed_checksums_are_applied(server, tmp_path):
    server.files["CARDIOL_MAY_2017.zip"] = zipped({"CARDIOL_MAY_2017/a.ecg": b"other"})
    publish_ludb(server, listed=b"other")
    for name in ("irhythm", "ludb"):
        with pytest.raises(DataError, match="does not match its published checksum"):
            download(name)
        assert not (tmp_path / "data" / name).exists()


def test_a_tar_archive_is_unpacked(server):
    buffer, member = io.BytesIO(), tarfile.TarInfo("set-a/RECORDS-acceptable")
    member.size = 8
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(b"1002603\n"))
    server.files["set-a.tar.gz"] = buffer.getvalue()
    assert (download("cinc2011") / member.name).read_text() == "1002603\n"


def link():
    member = zipfile.ZipInfo("ludb.csv")
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"../../../escaped": b"x"}, "outside its folder"),
        ({"..\\..\\escaped": b"x"}, "outside its folder"),
        ({link(): b"elsewhere"}, "symbolic link"),
        ({"ludb.csv": bytes(5_000_000)}, "would unpack"),
        ({"other.txt": b"x"}, "does not hold"),
        (None, "not a sound zip"),
    ],
)
def test_an_unsafe_or_wrong_archive_is_refused(files, cause, server, tmp_path):
    server.files[CATALOGUE["ludb"].files[0]] = zipped(files) if files else b"<html>Sign in</html>"
    with pytest.raises(DataError, match=cause):
        download("ludb")
    assert not list(tmp_path.rglob("*escaped"))
    assert not (tmp_path / "data/ludb").exists()


def test_offline_it_says_what_to_put_where(tmp_path, monkeypatch):
    def unreachable(*_):
        raise OSError("Network is unreachable")

    monkeypatch.setattr("socket.create_connection", unreachable)
    with pytest.raises(DataError, match="unreachable") as caught:
        locate("mitdb")
    for part in (CATALOGUE["mitdb"].page, CATALOGUE["mitdb"].files[0], str(tmp_path / "data/mitdb")):
        assert part in str(caught.value)


def test_a_given_folder_may_be_the_set_or_hold_it_and_is_never_downloaded_into(server, tmp_path):
    for folder in ("root/mitdb", "mine", "unzipped/mit-bih-arrhythmia-database-1.0.0"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "100.atr").touch()
        assert locate("mitdb", tmp_path / folder.split("/")[0]) == tmp_path / folder
    for folder in ("root", "mine", "absent"):
        with pytest.raises(DataError, match="ecgai data download vfdb"):
            locate("vfdb", tmp_path / folder)
    assert server.requests == []


def test_a_huge_set_is_fetched_only_on_request(server, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "code15", replace(CATALOGUE["code15"], size_mb=47_000))
    with pytest.raises(DataError, match=r"ecgai data download code15.*47 GB"):
        locate("code15")
    assert server.requests == []


def test_the_command_downloads_lists_and_corrects_a_name(server, tmp_path, ecgai_cli):
    publish_ludb(server)
    assert ecgai_cli("data", "download", "ludb")[1].strip() == str(tmp_path / "data/ludb")
    listing = ecgai_cli("data", "download")[1].splitlines()
    assert [line.split()[0] for line in listing if " present " in line] == ["ludb"]
    assert len(listing) == len(CATALOGUE)
    with pytest.raises(ConfigError, match="did you mean 'ptbxl'"):
        download("PTB-XL")
