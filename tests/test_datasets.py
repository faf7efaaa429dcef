import gzip
import io
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from nnim_torch import datasets
from nnim_torch.datasets import readers

GITHUB = {
    "git_web_ml/musae_git_edges.csv": b"id_1,id_2\n0,1\n1,2\n",
    "git_web_ml/musae_git_target.csv": b"id,name,ml_target\n0,a,0\n1,b,1\n2,c,0\n",
}
DEEZER = {
    "deezer_clean_data/RO_edges.csv": b"node_1,node_2\n0,1\n",
    "deezer_clean_data/RO_genres.json": b'{"0": ["Pop"], "1": ["Rock", "Pop"]}',
}


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def host(monkeypatch):
    """A server on loopback. It serves what is put in the returned dict: name → (body, promised length)."""
    replies = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path[1:] not in replies:
                return self.send_error(404)
            body, promised = replies[self.path[1:]]
            self.send_response(200)
            if promised:
                self.send_header("Content-Length", promised)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("NNIM_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield replies
        server.shutdown()


def files_under(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_a_download_is_cached(host, tmp_path):
    host["git_web_ml.zip"] = (zipped(GITHUB), None)
    assert datasets.load("github", tmp_path).labels.flatten().tolist() == [0, 1, 0]
    host.clear()
    assert datasets.load("github", tmp_path).num_edges == 4


def test_only_our_members_are_unpacked(host, tmp_path):
    host["gemsec_deezer_dataset.tar.gz"] = (tarred({"../outside": b"x", "other": b"x", **DEEZER}), None)
    assert datasets.load("deezer-ro", tmp_path / "root").label_names == ["Pop", "Rock"]
    assert files_under(tmp_path) == {f"root/{name}" for name in [*DEEZER, "gemsec_deezer_dataset.tar.gz"]}


@pytest.mark.parametrize(
    ("name", "replies", "cause"),
    [
        ("github", {}, "404"),
        ("github", {"git_web_ml.zip": (zipped(GITHUB)[:90], 999)}, "cut after 90 of 999"),
        ("github", {"git_web_ml.zip": (b"<html>Sign in</html>", None)}, "not a zip"),
        ("github", {"git_web_ml.zip": (zipped(dict([*GITHUB.items()][:1])), None)}, "lacks.*target"),
        ("deezer-ro", {"gemsec_deezer_dataset.tar.gz": (tarred(DEEZER)[:-9], None)}, "ended"),
        ("pokec", {"soc-pokec-relationships.txt.gz": (b"<html>", None)}, "Not a gzip"),
        ("pokec", {"soc-pokec-relationships.txt.gz": (b"", None)}, "empty"),
    ],
)
def test_a_bad_reply_leaves_nothing_behind(name, replies, cause, host, tmp_path):
    host.update(replies)
    with pytest.raises(OSError, match=f"{cause}.*Get http.* and save it as {tmp_path}"):
        datasets.load(name, tmp_path)
    assert not files_under(tmp_path)


def test_offline_it_says_which_file_goes_where_and_then_takes_it(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"git_web_ml\.zip and save it as"):
        datasets.load("github", tmp_path, download=False)
    with pytest.raises(FileNotFoundError, match=r"Put blogcatalog/blogcatalog\.mat under"):
        datasets.load("blogcatalog", tmp_path, download=False)
    (tmp_path / "git_web_ml.zip").write_bytes(zipped(GITHUB))
    assert datasets.load("github", tmp_path, download=False).num_nodes == 3


def test_pokec_from_a_file_made_to_its_description(host, tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "_POKEC_HOBBIES", 2)
    hobbies = {1: 'sport, "hudba', 2: "null", 3: "Hudba,varenie", 4: "sport", 5: "sach"}
    profiles = "".join(f"{user}\t" + '"x\t' * 10 + f"{text}\tnull\t\n" for user, text in hobbies.items())
    host["soc-pokec-profiles.txt.gz"] = (gzip.compress(profiles.encode()), None)
    host["soc-pokec-relationships.txt.gz"] = (gzip.compress(b"1\t3\n2\t1\n4\t1\n5\t4\n"), None)
    graph = datasets.load("pokec", tmp_path)
    assert (graph.node_ids, graph.label_names) == ([1, 3, 4], ["hudba", "sport"])
    assert graph.edge_index.tolist() == [[0, 2], [1, 0]]
    assert graph.labels.tolist() == [[1, 1], [1, 0], [0, 1]]


def test_the_generator_is_seeded_and_heavy_tailed():
    first, again, other = (datasets.synthetic(5000, labels=100, seed=seed) for seed in (1, 1, 2))
    assert first.edge_index.equal(again.edge_index)
    assert first.labels.equal(again.labels)
    assert not first.labels.equal(other.labels)
    assert first.labels.sum(1).mean() == pytest.approx(4, abs=0.4)
    for ends in first.edge_index:
        assert ends.bincount().max() > 15 * ends.bincount().median()
