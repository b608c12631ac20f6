"""RESTCONF on routers that run: the OpenAPI description and the examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from openapi_spec_validator import OpenAPIV31SpecValidator

from support import PASSWORD, wait_for
from support.process import HOST, ROOT
from support.restconf import DATA, ISIS, JSON

EXAMPLES = ROOT / "examples"
INSTANCE = ISIS.removeprefix("/restconf").replace("core", "{instance}")
CIRCUIT = f"{INSTANCE}/interfaces/interface={{interface-name}}"


@pytest.fixture
def lab(start_lab):
    lab = start_lab("--generate", "ring:3", routers=3)
    route = f"{ISIS}/local-rib/route=10.255.0.2%2F32"
    wait_for(lambda: lab.restconf().get(route).ok, "a route to r1", pause=0.2)
    return lab


def description(rest):
    return rest.get("/restconf/openapi.json", headers={"Accept": "application/json"}).json()


def test_the_description_is_valid_openapi(rest):
    document = description(rest)
    OpenAPIV31SpecValidator(document).validate()
    assert set(document["paths"][CIRCUIT]) >= {"get", "put", "patch", "post", "delete"}
    assert "put" not in document["paths"][f"{INSTANCE}/database"]
    assert "post" in document["paths"]["/operations/ietf-isis:clear-adjacency"]
    # RFC 9130: `wide-metric`, and the default of `metric`.
    value = document["components"]["schemas"]["isis.interfaces.interface.metric"]
    expected = {"type": "integer", "maximum": 16777215, "default": 10}
    assert value["properties"]["value"].items() >= expected.items()


def test_the_description_agrees_with_the_server(lab):
    rest = lab.restconf()
    document = description(rest)

    def check(value, content):
        shape = {**content["content"][JSON]["schema"], "components": document["components"]}
        jsonschema.Draft202012Validator(shape).validate(value)

    def url_of(template):
        return "/restconf" + template.format_map({"instance": "core", "interface-name": "to-r1"})

    found = 0
    for template, item in document["paths"].items():
        variables = set(re.findall(r"{(.*?)}", template))
        if "get" in item and variables <= {"instance", "interface-name"}:
            reply = rest.get(url_of(template), params={"with-defaults": "report-all-tagged"})
            assert reply.status_code in (200, 404), template
            if reply.ok:
                check(reply.json(), item["get"]["responses"]["200"])
                found += 1
            else:
                check(reply.json(), document["components"]["responses"]["refusal"])
    assert found > 10

    metric = f"{CIRCUIT}/metric"
    for bad in ({"value": 1 << 24}, {"value": "1"}, {"cost": 1}):
        assert rest.put(url_of(metric), json={"ietf-isis:metric": bad}).status_code == 400
        with pytest.raises(jsonschema.ValidationError):
            check({"ietf-isis:metric": bad}, document["paths"][metric]["put"]["requestBody"])


def run(*command, **environment):
    environment = {**os.environ, "OSIRIS_PASSWORD": PASSWORD, "no_proxy": "*", **environment}
    done = subprocess.run(
        list(map(str, command)),
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_curl_walk_through(lab):
    rest = lab.restconf()
    before = rest.read(DATA, content="config")
    output = run(EXAMPLES / "restconf.sh", lab.certificate, rest.origin)
    assert '"neighbor-sysid":"0000.0000.0002"' in output
    assert '"comment":"drain the link to r1"' in output
    assert rest.read(DATA, content="config") == before


@pytest.mark.parametrize(("playbook", "metric"), [("netconf.yml", 30), ("restconf.yml", 40)])
def test_a_playbook_changes_nothing_the_second_time(lab, tmp_path_factory, playbook, metric):
    # Its path must be short, for Ansible's sockets.
    home = tmp_path_factory.mktemp("a")
    settings = {
        "ansible_host": HOST,
        "netconf_port": lab.netconf_port,
        "restconf_port": lab.restconf_port,
        "certificate": lab.certificate,
    }

    def changes():
        output = run(
            Path(sys.executable).with_name("ansible-playbook"),
            *("--inventory", EXAMPLES / "ansible/inventory.yml", EXAMPLES / "ansible" / playbook),
            *(f"--extra-vars={name}={value}" for name, value in settings.items()),
            HOME=str(home),
            ANSIBLE_HOME=str(home),
            ANSIBLE_PERSISTENT_COMMAND_TIMEOUT="120",
            ANSIBLE_PERSISTENT_CONNECT_TIMEOUT="120",
            LC_ALL="C.UTF-8",
        )
        return int(re.search(r"changed=(\d+)", output)[1])

    assert changes() > 0
    assert lab.restconf().read(f"{ISIS}/interfaces/interface=to-r1/metric/value") == metric
    assert changes() == 0
