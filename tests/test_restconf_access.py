"""Who may do what over RESTCONF."""

import pytest

from support import PASSWORD, osiris
from support.certificates import Authority
from support.restconf import DATA, INTERFACES, ISIS, NACM, interface, refusal

WEST = f"{INTERFACES}/interface=west"
AUTHENTICATION = f"{ISIS}/authentication"
DENIED = (403, "access-denied")


def give_operator(rest, *rules):
    """Each rule is an action, its rights and a path."""
    entries = [
        {"name": str(number), "action": action, "access-operations": rights, "path": path}
        for number, (action, rights, path) in enumerate(rules)
    ]
    body = {"name": "operators", "group": ["operator"], "rule": entries}
    reply = rest.post(NACM, json={"ietf-netconf-acm:rule-list": [body]})
    assert reply.ok, reply.text


def test_credentials_are_needed_for_everything(server):
    clients = [server.restconf(None), server.restconf(password="no"), server.restconf("nobody")]
    for client in clients:
        for url in ("/restconf", f"{DATA}/nothing", "/restconf/openapi.json"):
            reply = client.get(url)
            assert refusal(reply) == (401, "access-denied")
            assert reply.headers["WWW-Authenticate"].startswith("Basic realm=")
    for header in ("Bearer x", "Basic", "Basic !", "Basic YWRtaW4="):
        assert clients[0].get(DATA, headers={"Authorization": header}).status_code == 401
    assert PASSWORD not in server.log


def test_each_request_of_a_connection_logs_in_anew(server, rest):
    assert rest.get(NACM).ok
    assert rest.get(NACM, auth=("operator", PASSWORD)).status_code == 404
    assert rest.get(NACM, auth=("admin", "wrong")).status_code == 401
    assert rest.get(NACM, auth=lambda request: request).status_code == 401

    operator = server.restconf("operator")
    assert operator.get("/restconf").ok
    server.remove_user("operator")
    assert operator.get("/restconf").status_code == 401


def test_a_password_may_hold_colons_and_accents(server):
    password = "Zürich:1"
    flags = ("--state-dir", server.state_dir, "--group", "admin", "--password-stdin")
    osiris("user", "add", "eva", *flags, stdin=password.encode())
    for encoding in ("utf-8", "latin-1"):
        assert server.restconf("eva", password=password.encode(encoding)).get("/restconf").ok


def test_a_client_certificate_names_the_user(new_server, tmp_path):
    authority, server = Authority(tmp_path), new_server()
    authority.install(server)
    server.start()

    def holding(certificate):
        client = server.restconf(None)
        client.cert = str(certificate)
        return client

    assert holding(authority.issue("admin")).post(INTERFACES, json=interface("e0")).ok
    assert holding(authority.issue("operator")).delete(INTERFACES).status_code == 403
    assert holding(authority.issue("nobody")).get(DATA).status_code == 401
    assert server.restconf().get(DATA).ok
    for bad in (Authority(tmp_path, "other").issue("admin"), authority.issue("admin", days=-1)):
        with pytest.raises(OSError):
            holding(bad).get(DATA)


def test_an_operator_only_reads(server, session, rest):
    operator = server.restconf("operator")
    unchanged = operator.get(f"{WEST}?content=config").json()
    attempts = [
        operator.put(WEST, json=unchanged),
        operator.post(INTERFACES, json=unchanged),
        operator.patch(WEST, json=unchanged),
        operator.delete(WEST),
        operator.delete(f"{INTERFACES}/interface=absent"),
        operator.put(DATA, json={"ietf-restconf:data": {}}),
        operator.post("/restconf/operations/ietf-isis:clear-database"),
        operator.post("/restconf/operations/ietf-netconf:commit"),
    ]
    assert [refusal(reply) for reply in attempts] == [DENIED] * 8
    assert operator.yang_patch(WEST, {"operation": "remove", "target": "/"}).status_code == 403
    assert rest.read(f"{NACM}/denied-data-writes") == 7


def test_a_rule_lets_an_operator_write_just_its_part(server, session, rest):
    path = "/ietf-interfaces:interfaces/interface[name='west']/description"
    give_operator(rest, ("permit", "create update delete", path))
    operator = server.restconf("operator")
    assert operator.put(f"{WEST}/description", json={"ietf-interfaces:description": "x"}).ok
    assert operator.patch(WEST, json=interface("west", description="y")).ok
    assert refusal(operator.patch(WEST, json=interface("west", enabled=False))) == DENIED


def test_no_answer_depends_on_whether_a_hidden_node_exists(server, session, rest):
    hidden = f"{INTERFACES}/interface=hidden"
    give_operator(
        rest,
        ("deny", "*", "/ietf-interfaces:interfaces/interface[name='hidden']"),
        ("permit", "*", "/ietf-interfaces:interfaces"),
    )
    operator, key = server.restconf("operator"), {"ietf-isis:key": "secret"}
    text = {"ietf-interfaces:description": "x"}

    def answers():
        replies = [operator.post(INTERFACES, json=interface("hidden"))]
        replies += [operator.post(hidden, json=text), operator.get(AUTHENTICATION)]
        replies += [operator.delete(AUTHENTICATION)]
        targets = {hidden: interface("hidden"), f"{hidden}/description": text}
        for url, body in {**targets, f"{AUTHENTICATION}/key": key}.items():
            for headers in ({}, {"If-Match": "*"}, {"If-None-Match": "*"}):
                for method in ("GET", "OPTIONS", "DELETE"):
                    replies.append(operator.request(method, url, headers=headers))
                for method in ("PUT", "PATCH"):
                    replies.append(operator.request(method, url, json=body, headers=headers))
            for operation in ("create", "merge", "replace"):
                edit = {"operation": operation, "target": url.removeprefix(DATA), "value": body}
                replies.append(operator.yang_patch(DATA, edit))
            for operation in ("delete", "remove"):
                replies.append(operator.yang_patch(url, {"operation": operation, "target": "/"}))
        return [(r.request.method, r.url, r.status_code, r.text) for r in replies]

    while_absent = answers()
    assert rest.put(hidden, json=interface("hidden", description="x")).status_code == 201
    assert rest.put(f"{AUTHENTICATION}/key", json=key).status_code == 201
    assert answers() == while_absent
    assert {status for method, _, status, _ in while_absent if method != "OPTIONS"} == {403, 404}
    everything = operator.get(DATA, params={"content": "config"}).text
    assert "west" in everything and "hidden" not in everything and "secret" not in everything


def test_a_page_of_another_site_changes_nothing(rest):
    def post(site):
        return rest.post(INTERFACES, json=interface("e0"), headers={"Sec-Fetch-Site": site})

    assert refusal(post("cross-site")) == DENIED
    assert post("same-origin").status_code == 201
