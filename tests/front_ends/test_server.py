"""A real server process, on loopback."""

import dataclasses
import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import hypothesis
import networkx as nx
import psutil
import pytest
import schemathesis
from samples import ASPIRIN, chain, families, keyed, python
from serving import serving

import graphdb
from graphdb.server import bodies
from graphdb.server.policy import Policy
from graphdb.server.responses import RefusalError
from graphdb.server.verbs import verb_routes

pytestmark = pytest.mark.slow

GRAPHS = families(1500)
BODIES = {route.path: route.body for route in verb_routes(None, None)}
SEARCH, BATCH = BODIES["/search"], BODIES["/search/batch"]


def node_link(graph):
    return nx.node_link_data(graph.to_networkx(), edges="edges")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with graphdb.open(tmp_path_factory.mktemp("served") / "served.db") as db:
        db.add_many(
            (key, graph, {"class": "xy"[n % 2], "n": n}) for n, (key, graph) in enumerate(keyed(GRAPHS))
        )
        db.add("aspirin", graphdb.Graph.from_smiles(ASPIRIN), {"odd": (float("nan"), b"\xff")})
        yield db


@pytest.fixture(scope="module")
def client(db):
    limits = "--max-body", "200000", "--max-k", "50", "--max-batch", "20", "--max-effort", "20000000"
    with serving(db.info().path, *limits) as client:
        yield client


@pytest.fixture(scope="module")
def writable(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served") / "new.db", "--write", stop=signal.SIGINT) as client:
        yield client


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def plain(hits):
    return list(map(dataclasses.asdict, hits))


@pytest.mark.parametrize(
    "options",
    [{}, {"k": 3, "exact": True}, {"where": "n > 700", "min_score": 0.3}, {"where": {"class": "x"}}],
)
def test_hits_equal_the_embedded_ones(db, client, options):
    expected = list(map(plain, db.search_many(GRAPHS[:10], **options)))
    queries = [{"graph": node_link(graph)} for graph in GRAPHS[:5]] + [{"key": f"g{n}"} for n in range(5, 10)]
    assert [answer(client.post("/search", json=query | options))["hits"] for query in queries] == expected
    assert answer(client.post("/search/batch", json={"queries": queries} | options))["results"] == expected


def test_containment_equals_the_embedded_one(db, client):
    def as_json(matches):
        return [{"key": m.key, "vertices": list(m.vertices), "meta": m.meta} for m in matches]

    common = answer(client.post("/containing", json={"graph": node_link(chain("A"))}))
    assert common["matches"] == as_json(db.containing(chain("A"), limit=50))
    assert common["truncated"] and "first 50" in common["warnings"][0]
    inside = answer(client.post("/contained-in", json={"key": "g7", "where": "n < 900", "induced": True}))
    assert (
        inside["matches"] == as_json(db.contained_in(db["g7"], where="n < 900")) and not inside["truncated"]
    )
    assert [m["key"] for m in answer(client.post("/containing", json={"smarts": "[OH]"}))["matches"]] == [
        "aspirin"
    ]
    for wrong in (
        {"smarts": "C("},
        {"smarts": "C", "key": "g7"},
        {"key": "g7", "limit": 51},
        {"key": "g7", "effort": 10**9},
    ):
        answer(client.post("/containing", json=wrong), 422)


def test_clusters_and_picks_equal_the_embedded_ones(db, client):
    assert answer(client.post("/pick", json={"n": 5, "start": ["g3"]}))["keys"] == db.pick(5, ["g3"])
    found = answer(client.post("/clusters", json={"min_score": 0.1, "where": "n < 20"}))["clusters"]
    assert [tuple(one["members"]) for one in found] == [
        one.members for one in db.clusters(0.1, where="n < 20")
    ]
    assert "--max-batch" in answer(client.post("/clusters", json={"min_score": 0.5}), 422)["detail"]


def test_edits_equal_the_embedded_ones(db, client):
    found = answer(
        client.post("/search/edits", json={"key": "g7", "k": None, "max_distance": 3, "where": "n < 900"})
    )
    assert (
        found["hits"] == plain(db.search_by_edits(db["g7"], None, max_distance=3, where="n < 900"))
        and found["exact"]
    )
    pair = answer(client.post("/edit-distance", json={"a": {"smiles": "CCO"}, "b": {"smiles": "CCN"}}))
    assert (pair["distance"], pair["mapping"], pair["edits"][0]["text"]) == (
        1,
        [0, 1, 2],
        "relabel vertex 2 from O to N",
    )
    assert (
        "--max-effort"
        in answer(client.post("/search/edits", json={"key": "g7", "effort": 10**8}), 422)["detail"]
    )
    # Exactly, this would take hours.
    assert not answer(client.post("/search/edits", json={"key": "g7", "k": 50, "max_distance": 40}))["exact"]


def test_the_other_reads(db, client):
    (hit,) = answer(client.post("/search", json={"smiles": ASPIRIN, "k": 1}))["hits"]
    assert (hit["key"], hit["meta"]) == (
        "aspirin",
        {"odd": {"$tuple": [{"$float": "nan"}, {"$bytes": "/w=="}]}},
    )
    got = answer(client.get("/graphs/g7"))
    assert (graphdb.from_node_link(got["graph"]).graph, got["meta"]) == (db["g7"], db.meta("g7"))
    found = answer(client.post("/classify", json={"key": "g7", "leave_out": True}))
    expected = db.classify(graphdb.Record("g7", db["g7"]), leave_out=True)
    assert (found["label"], found["neighbors"]) == (expected.label, plain(expected.neighbors))
    info = answer(client.get("/info"))
    assert (info["graphs"], info["writable"], "path" in info) == (len(db), False, False)
    assert answer(client.get("/health"))["status"] == "ok"
    assert "shares no vertex label" in answer(client.post("/search", json={"smiles": "[Xe]"}))["warnings"][0]


@pytest.mark.parametrize(
    ("route", "request_", "status", "cause"),
    [
        ("POST /search", {"json": {"key": "g1", "k": 51}}, 422, "limit of 50"),
        ("POST /classify", {"json": {"key": "g1", "k": 51}}, 422, "limit of 50"),
        ("POST /search/batch", {"json": {"queries": [{"key": "g1"}] * 21}}, 422, "limit of 20"),
        ("POST /search", {"json": {"smiles": "C" * 200_000}}, 413, "200,000 bytes"),
        ("POST /search", {"content": iter([b" " * 70_000] * 3)}, 413, "200,000 bytes"),
        (
            "POST /search",
            {"content": b'{"key": "g1"}', "headers": {"content-type": "text/plain"}},
            415,
            "JSON",
        ),
        ("POST /classify", {"json": {"smiles": "C", "leave_out": True}}, 422, "as a key"),
        (
            "POST /classify/batch",
            {"json": {"queries": [{"smiles": "C"}], "leave_out": True}},
            422,
            "as a key",
        ),
        ("POST /search", {"json": {"key": "g1", "smiles": "C"}}, 422, "exactly one of"),
        ("POST /search", {"json": {"file": "served.db"}}, 422, "file: Extra inputs"),
        ("POST /search", {"json": {"smiles": "not one"}}, 422, "not valid SMILES"),
        ("POST /search", {"json": {"key": "g1", "where": "clas = x"}}, 422, "did you mean"),
        ("GET /graphs/absent", {}, 404, "no graph has the key 'absent' in served.db"),
        ("GET /info", {"headers": {"host": "rebound.example"}}, 400, "--allow-host"),
        ("DELETE /graphs/g1", {}, 403, "--write"),
        ("PUT /graphs/new", {"json": {"smiles": "C"}}, 403, "--write"),
        ("POST /graphs", {"json": {"graphs": []}}, 403, "--write"),
        ("POST /edges", {"json": {"edges": []}}, 403, "--write"),
    ],
)
def test_refusals_give_the_cause(client, route, request_, status, cause):
    assert cause in answer(client.request(*route.split(), **request_), status)["detail"]


def test_writes(writable):
    for key in ["a/b c?", "line\nbreak", "é%20"]:
        address = f"/graphs/{quote(key, safe='')}"
        answer(
            writable.put(address, json={"smiles": "CCO", "meta": {"id": "007", "pair": {"$tuple": [1, 2]}}})
        )
        got = answer(writable.get(address))
        assert (got["key"], got["meta"]) == (key, {"id": "007", "pair": {"$tuple": [1, 2]}})
        answer(writable.delete(address))
        answer(writable.delete(address), 404)
    one, two = ({"key": key, "graph": node_link(chain("CN"))} for key in ("one", "two"))
    assert answer(writable.post("/graphs", json={"graphs": [one]}))["count"] == 1
    answer(writable.post("/graphs", json={"graphs": [two, one]}), 409)
    answer(writable.get("/graphs/two"), 404)
    assert answer(writable.post("/graphs", json={"graphs": [two, one], "skip_existing": True}))["count"] == 1
    edges = [
        {"graph": g, "source": "a", "target": g[0], "class": g[0], "edge_label": 7}
        for g in ("x1", "x2", "y1")
    ]
    assert answer(writable.post("/edges", json={"edges": edges}))["count"] == 3
    assert answer(writable.get("/graphs/y1"))["graph"]["edges"] == [
        {"source": "a", "target": "y", "label": 7}
    ]
    found = answer(writable.post("/classify", json={"key": "y1", "by": "rules"}))
    assert (found["label"], found["rules"][0]["edges"]) == ("y", [["a", "y"]])


_WRITER = """
import sys, graphdb, samples
with graphdb.open(sys.argv[1]) as db:
    for number, graph in enumerate(samples.families(300, seed=5)):
        db.add(f"new{number}", graph)
        if number % 100 == 0:
            db.add_many(samples.keyed(samples.families(1200, seed=number + 7), f"bulk{number}-"))
        if number % 3 == 1:
            del db[f"new{number - 1}"]
"""


def test_eight_clients_search_while_another_process_writes(db, tmp_path):
    db.backup(path := tmp_path / "busy.db")
    with serving(path) as client, ThreadPoolExecutor(9) as pool:
        writing = pool.submit(python, _WRITER, path)

        def search_until_written(number):
            searches = 0
            with httpx.Client(base_url=client.base_url, timeout=120, trust_env=False) as own:
                while not writing.done():
                    hits = answer(own.post("/search", json={"key": f"g{number}"}))["hits"]
                    assert len(hits) == 10 and hits[0]["score"] == 1
                    searches += 1
            return searches

        assert min(pool.map(search_until_written, range(8))) > 5
        writing.result()
        assert answer(client.get("/info"))["graphs"] == len(db) + 3 * 1200 + 200
        assert answer(client.post("/search", json={"key": "new299"}))["hits"][0]["score"] == 1


def test_requests_generated_from_the_description_never_get_a_500(writable, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    answer(writable.put("/graphs/seed", json={"smiles": "CCO", "meta": {"class": 1}}))
    schema, statuses = schemathesis.openapi.from_dict(answer(writable.get("/openapi.json"))), set()
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) == 32
    for operation in operations:
        for mode in list(schemathesis.GenerationMode)[: 2 if operation.body else 1]:

            @hypothesis.settings(
                max_examples=25,
                derandomize=True,
                database=None,
                deadline=None,
                suppress_health_check=list(hypothesis.HealthCheck),
            )
            @hypothesis.given(operation.as_strategy(generation_mode=mode))
            def send(case):
                response = case.call(base_url=str(writable.base_url))
                assert response.status_code < 500, response.text
                statuses.add(response.status_code)

            send()
    assert {200, 404, 422} <= statuses


ODD = [
    None,
    True,
    -1,
    10**30,
    1e400,
    float("nan"),
    "",
    "\ud800",
    [],
    [[]],
    {},
    {"$tuple": 1},
    {"$ndarray": ["O", [1], ""]},
    {"id": {}},
]


def mutations(value):
    """Copies with one part replaced by each odd value, which reach further than generated requests."""
    yield from ODD
    for name in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        for part in mutations(value[name]):
            copy = value.copy()
            copy[name] = part
            yield copy


def test_nearly_valid_requests_never_get_a_500(writable):
    graph = node_link(chain("CO", "x")) | {"graph": {"name": "g"}}
    edge = {"graph": "s", "source": "a", "target": "b", "class": "c", "source_label": "l"}
    for route, valid in [
        ("POST /search", {"graph": graph, "k": 1, "min_score": 0.5, "where": {"class": 1}}),
        ("POST /classify", {"graph": graph, "by": "rules"}),
        ("PUT /graphs/odd", {"graph": graph, "meta": {"class": 1}}),
        ("POST /graphs", {"graphs": [{"key": "k", "smiles": "C"}], "replace": True}),
        ("POST /edges", {"edges": [edge]}),
    ]:
        for body in [
            *map(json.dumps, mutations(valid)),
            "[" * 100_000,
            '{"graph":' * 900 + "1" + "}" * 900,
            "\xff{",
        ]:
            response = writable.request(
                *route.split(), content=body, headers={"content-type": "application/json"}
            )
            assert response.status_code < 500, body
            if response.status_code == 200 and route == "PUT /graphs/odd":
                answer(writable.get("/graphs/odd"))
                answer(writable.post("/classify", json={"key": "odd"}))


def test_a_token(db):
    with serving(db.info().path, "--allow-host", "graphs.example", GRAPHDB_TOKEN="s3cret") as client:
        for header in (b"", b"Bearer wrong", b"Basic s3cret", b"Bearer \xe9"):
            answer(client.get("/info", headers={"authorization": header}), 401)
        answer(client.get("/health"))
        answer(client.get("/info", headers={"authorization": "Bearer s3cret", "host": "Graphs.Example:443"}))


def test_other_addresses_need_a_token():
    """The policy is made before anything listens."""

    def policy(host, token=None):
        return Policy(host, False, token, (), 1, 1, 1)

    for host in ("0.0.0.0", "::", "", "192.0.2.1", "graphs.example"):
        with pytest.raises(ValueError, match="token is required"):
            policy(host)
    with pytest.raises(ValueError, match="not blank"):
        policy("0.0.0.0", "")
    names = ["localhost:80", "[::1]:80", "[::1]", "127.0.0.1", "192.0.2.1:80", "localhost.example", ""]
    assert list(map(policy("::1").answers_to, names)) == [True] * 4 + [False] * 3
    assert list(map(policy("0.0.0.0", "t").answers_to, names)) == [True] * 5 + [False] * 2


def test_waiting_writes_do_not_hold_up_reads(db):
    with serving(db.info().path, "--write") as client, ThreadPoolExecutor(50) as pool:
        with db.transaction():
            waiting = [pool.submit(client.delete, f"/graphs/absent{number}") for number in range(50)]
            for _ in range(20):
                answer(client.post("/search", json={"key": "g1"}))
            assert not any(write.done() for write in waiting)
        assert {write.result().status_code for write in waiting} == {404}


@pytest.mark.parametrize("option", [{"where": "n < 5"}, {"k": 3}, {"exact": True}, {"field": "n"}], ids=str)
def test_rules_refuse_the_options_of_neighbors(client, option):
    answer = client.post("/classify", json={"key": "g0", "by": "rules"} | option)
    assert answer.status_code == 422 and f"{next(iter(option))} does not go with" in answer.json()["detail"]


def test_a_failed_batch_says_that_nothing_was_stored(tmp_path):
    one = {"nodes": [{"id": 0}], "edges": []}
    graphs = [{"key": f"g{n % 2999}", "graph": one} for n in range(3000)]
    with serving(tmp_path / "new.db", "--write", "--max-batch", "3000") as client:
        answer = client.post("/graphs", json={"graphs": graphs})
        assert answer.status_code == 409 and client.get("/info").json()["graphs"] == 0
    assert answer.json()["detail"].endswith(". 0 graphs were stored before this")


def test_another_metric_and_a_page(client, db):
    options = {"k": 4, "metric": "tversky:0.9,0.1", "offset": 3}
    hits = client.post("/search", json={"key": "g0"} | options).json()["hits"]
    assert [(hit["key"], hit["score"]) for hit in hits] == [
        (h.key, h.score) for h in db.search(db["g0"], **options)
    ]
    assert client.post("/search", json={"key": "g0", "metric": "jaro"}).status_code == 422


def test_an_allowed_host_may_have_a_port():
    policy = Policy(
        "127.0.0.1",
        False,
        None,
        ("a.example:8443", "B.example", "c.example:443", "[2001:db8::1]:81"),
        1,
        1,
        1,
    )
    allowed = ["a.example:8443", "b.example", "b.example:1", "c.example", "c.example:443", "[2001:db8::1]:81"]
    refused = ["a.example", "a.example:8000", "c.example:8443", "[2001:db8::1]:82"]
    assert all(map(policy.answers_to, allowed)) and not any(map(policy.answers_to, refused))


def test_unknown_routes_and_broken_bodies(client):
    assert "/openapi.json" in answer(client.get("/nowhere"), 404)["detail"]
    assert "use POST" in answer(client.get("/search"), 405)["detail"]
    for body, status in [(b"", 422), (b"{", 422), (b"[]", 422), (b'{"key": "\xff"}', 400)]:
        answer(client.post("/search", content=body, headers={"content-type": "application/json"}), status)


def test_headers_without_end_are_cut_off(client):
    with socket.create_connection((client.base_url.host, client.base_url.port)) as connection:
        connection.sendall(b"GET /health HTTP/1.1\r\nPadding: " + b"x" * 70_000)
        assert connection.recv(12) == b"HTTP/1.1 400"


def test_a_large_body_is_parsed_as_a_small_one_is():
    def outcome(text, padding):
        try:
            return bodies.parsed(text.encode() + b" " * padding, BATCH, 3)
        except RefusalError as refusal:
            return refusal.response.status

    valid = {
        "queries": [{"graph": node_link(chain("CO", "x"))}, {"key": 'é"\\'}],
        "min_score": 1e-3,
        "where": {"n": 1},
    }
    texts = [json.dumps(body, indent=1) for body in [valid, *mutations(valid)]]
    texts += [texts[0][:cut] for cut in range(0, len(texts[0]), 7)] + [texts[0] + "x", '{"queries": [,]}']
    assert outcome(texts[0], bodies.LARGE_BODY).queries[1].key == 'é"\\'
    for text in texts:
        assert repr(outcome(text, 0)) == repr(outcome(text, bodies.LARGE_BODY)), text


@pytest.mark.parametrize("count", [4, 500_000])
def test_too_many_parts_are_refused_before_they_are_validated(count):
    """The larger list is not even read to its end, which is broken."""
    text = '{"queries": [' + "{}," * count + ("{}]}" if count == 4 else "broken")
    with pytest.raises(RefusalError, match="over the limit of 3"):
        bodies.parsed(text.encode(), BATCH, 3)
    with pytest.raises(RefusalError, match="has 60 fields"):
        bodies.parsed(json.dumps({"queries": [dict.fromkeys(range(60))]}).encode(), BATCH, 3)


def test_a_large_body_of_empty_parts_is_refused_unparsed():
    with pytest.raises(RefusalError, match="too many lists and objects"):
        bodies.parsed(b'{"graph": {"nodes": [' + b"[]," * 1_000_000 + b"broken", SEARCH, 3)
    with pytest.raises(RefusalError, match="over 50 fields"):
        bodies.parsed(b"{" + b'"a": 0,' * 100_000 + b"broken", SEARCH, 3)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_workers_share_the_writes_and_are_replaced(tmp_path):
    with serving(tmp_path / "new.db", "--write", "--workers", "2", stop=signal.SIGINT) as client:
        first = psutil.Process(client.server_pid)

        def put(number):
            answer(client.put(f"/graphs/g{number}", json={"smiles": "CCO"}, headers={"connection": "close"}))

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(put, range(40)))
        victim, _ = first.children()
        victim.kill()
        while victim in first.children() or len(first.children()) < 2:
            time.sleep(0.05)
        assert answer(client.get("/info"))["graphs"] == 40
        workers = first.children()
    assert not any(worker.is_running() for worker in workers)


def test_select_and_fields(db, client):
    assert answer(client.post("/select", json={"where": "n < 3"})) == {
        "keys": ["g0", "g1", "g2"],
        "truncated": False,
        "warnings": [],
    }
    first, second = (answer(client.post("/select", json={"offset": offset})) for offset in (0, 50))
    assert first["keys"] + second["keys"] == db.select(None)[:100] and first["truncated"]
    assert (
        "did you mean 'class'" in answer(client.post("/select", json={"where": {"clas": "x"}}))["warnings"][0]
    )
    assert (
        answer(client.post("/fields", json={}))["fields"]
        == answer(client.post("/fields"))["fields"]
        == db.fields()
    )


def test_duplicates_equal_the_embedded_ones(db, client):
    for min_score, is_truncated in ((0.09, False), (0.001, True)):
        found = answer(client.post("/duplicates", json={"min_score": min_score, "where": "n < 20"}))
        expected = db.duplicates(min_score, where="n < 20")
        assert found["pairs"] == plain(expected)[:50] != [] and found["groups"] == expected.groups
        assert found["truncated"] == is_truncated
    assert "--max-batch" in answer(client.post("/duplicates", json={}), 422)["detail"]


def test_explain_and_similarity_equal_the_embedded_ones(db, client):
    pair = {"a": {"key": "aspirin"}, "b": {"smiles": "CCO"}}
    found, expected = (
        answer(client.post("/explain", json=pair)),
        db.explain(db["aspirin"], graphdb.Graph.from_smiles("CCO")),
    )
    assert (found["shared"], found["only_b"]) == (plain(expected.shared), plain(expected.only_b))
    assert (
        found["weights_b"] == list(expected.weights_b)
        and graphdb.from_node_link(found["b"]).graph == expected.b
    )
    assert answer(client.post("/similarity", json=pair))["score"] == found["score"] == expected.score
    large = {"graph": {"nodes": [{"id": number} for number in range(2001)], "edges": []}}
    assert "up to 2,000 vertices" in answer(client.post("/explain", json=pair | {"b": large}), 422)["detail"]


def test_all_hits_and_all_votes_are_cut_to_the_servers_limit(db, client):
    found = answer(client.post("/search", json={"key": "g7", "k": None, "exact": True}))
    assert found["hits"] == plain(db.search(db["g7"], 50, exact=True)) and found["truncated"]
    batch = answer(client.post("/search/batch", json={"queries": [{"key": "g7"}], "k": None, "exact": True}))
    assert batch["results"] == [found["hits"]] and batch["truncated"]
    (vote,) = answer(client.post("/classify/batch", json={"queries": [{"key": "g7"}], "leave_out": True}))[
        "results"
    ]
    assert vote | {"warnings": []} == answer(client.post("/classify", json={"key": "g7", "leave_out": True}))


def test_sets_equal_the_embedded_ones(db, client):
    keys = [f"g{n}" for n in range(20)]
    assert answer(client.post("/count", json={"where": keys}))["graphs"] == 20
    assert answer(client.post("/find", json={"smiles": ASPIRIN, "level": "parent"}))["keys"] == ["aspirin"]
    for other, given in (
        (None, None),
        (keyed(GRAPHS[:3]), [{"key": k, "graph": node_link(g)} for k, g in keyed(GRAPHS[:3])]),
    ):
        found = answer(client.post("/join", json={"other": given, "k": 2, "where": keys}))
        assert found["pairs"] == list(map(dataclasses.asdict, db.join(other, 2, where=keys)))
    assert answer(client.post("/join", json={"k": None, "where": keys}))["truncated"]
    assert answer(client.post("/split", json={"where": keys}))["test"] == db.split(where=keys).test
    for route, body in [("/join", {}), ("/split", {}), ("/join", {"other": db.info().path, "where": keys})]:
        assert client.post(route, json=body).status_code in (400, 422)
    assert client.post("/delete-many", json={"keys": keys}).status_code == 403


def test_columns_and_deletions(writable):
    answer(
        writable.post(
            "/graphs", json={"graphs": [{"key": "m1", "smiles": "CO"}, {"key": "m2", "smiles": "CN"}]}
        )
    )
    answer(writable.post("/set-field", json={"field": "fresh", "values": {"m1": 1, "m2": 2}}))
    answer(writable.post("/add-properties", json={"names": ["hbd"], "where": "fresh = 1"}))
    assert answer(writable.post("/delete-many", json={"where": "fresh = 2"}))["deleted"] == 1
    assert answer(writable.post("/drop-field", json={"field": "fresh"}))["graphs"] == 1
    assert answer(writable.get("/graphs/m1"))["meta"] == {"hbd": 1}


def test_update_meta(client, writable):
    body = {"key": "meta", "changes": {"pair": {"$tuple": [1, 2]}}}
    answer(client.post("/update-meta", json=body), 403)
    answer(writable.post("/update-meta", json=body), 404)
    answer(writable.put("/graphs/meta", json={"smiles": "CCO", "meta": {"kept": 1}}))
    answer(writable.post("/update-meta", json=body))
    assert answer(writable.get("/graphs/meta"))["meta"] == {"kept": 1} | body["changes"]
