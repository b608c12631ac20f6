"""`osiris check`, and the same report from `serve --config`."""

import json
import re

import pytest

from support import config, osiris
from support.netconf import BASE

ISIS = (
    "/ietf-routing:routing/control-plane-protocols"
    "/control-plane-protocol[type='ietf-isis:isis'][name='core']/ietf-isis:isis"
)

# A comment holds a pattern for the error on its line, and no other line has an error.
FAULTY = f"""<?xml version="1.0"?>
<interfaces {config.xmlns("ietf-interfaces")} {config.xmlns("iana-if-type", "t")}>
  <interface>
    <name>west</name>
    <type>t:ethernetCsmac</type> <!-- did you mean 'iana-if-type:ethernetCsmacd' -->
    <enabled>yes</enabled> <!-- use true or false -->
    <oper-status>up</oper-status> <!-- is state.*remove it -->
  </interface>
  <interface> <!-- add 'type' -->
    <name>east</name>
    <description>one</description>
    <description>two</description> <!-- given twice -->
    <ipv4> <!-- write <ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip"> -->
      <address>
        <ip>10.0.0.256</ip> <!-- use the form 192.0.2.1 -->
        <prefix-length>33</prefix-length> <!-- use a number from 0 to 32 -->
      </address>
      <address><ip>224.0.0.1</ip><prefix-length>8</prefix-length></address> <!-- not a unicast -->
    </ipv4>
  </interface>
  <interface><nmae>north</nmae><type>t:other</type></interface> <!-- did you mean 'name' -->
</interfaces>
<routing {config.xmlns("ietf-routing")}><control-plane-protocols><control-plane-protocol>
  <type {config.xmlns("ietf-isis", "i")}>i:isis</type><name>core</name>
  <isis {config.xmlns("ietf-isis")}>
    <system-id>1.2.3</system-id> <!-- use the form 0000.0000.0001 -->
    <area-address>49.0001</area-address>
    <level-type>two</level-type> <!-- use level-1, level-2 or level-all -->
    <hello-padding/> <!-- it belongs in .*isis/interfaces/interface$ -->
    <lsp-refresh>infinity</lsp-refresh> <!-- cannot be infinite -->
    <lsp-mtu>100</lsp-mtu> <!-- 512 -->
    <interfaces>
      <interface>
        <name>west</name>
        <metrik> <!-- did you mean 'metric' -->
          <value>-1</value> <!-- use a number from 0 to 16777215 -->
          <cost>1</cost> <!-- no node 'cost' here -->
        </metrik>
        <interface-type>point-to-point</interface-type>
        <priority><value>5</value></priority> <!-- only a broadcast interface -->
      </interface>
      <interface><name>eats</name></interface> <!-- did you mean 'east' -->
      <interface><name>far-away</name></interface> <!-- first define it as /ietf-interfaces: -->
      <interface><name>north</name></interface>
    </interfaces>
  </isis>
  <static-routes> <!-- exists only when .*static.*remove it -->
    <ipv4 {config.xmlns("ietf-ipv4-unicast-routing")}><route>
      <destination-prefix>0.0.0.0/0</destination-prefix>
      <next-hop><special-next-hop>blackhole</special-next-hop></next-hop>
    </route></ipv4>
  </static-routes>
</control-plane-protocol></control-plane-protocols></routing>
"""

JSON = """{
  "ietf-interfaces:interfaces": {
    "interface": [
      {"name": "west", "type": "iana-if-type:other"},
      {
        "name": "east",
        "enabled": "true"
      },
      {"name": "north", "type": "iana-if-type:other", "descripton": "x"}
    ]
  }
}"""


@pytest.fixture
def check(tmp_path):
    """Saves each content in a file of its own, named 0, 1 and so on, and checks them at once."""

    def run(*contents, flags=()):
        files = [tmp_path / str(number) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        done = osiris("check", *flags, *files, check=False)
        done.stdout = done.stdout.replace(f"{tmp_path}/", "")
        return done

    return run


def errors(report, name="0"):
    """The line, the message and the node of each."""
    found = re.findall(rf"^{name}:(\d+): (.*)(?:\n    at (.*))?", report, re.MULTILINE)
    return [(int(line), message, node) for line, message, node in found]


def assert_marked_errors(found):
    lines = enumerate(FAULTY.splitlines(), 1)
    marks = {n: mark[1] for n, line in lines if (mark := re.search("<!-- (.*) -->", line))}
    assert [line for line, _, _ in found] == list(marks), found
    for line, message, _ in found:
        assert re.search(marks[line], message)


def test_one_run_finds_the_errors_of_every_stage_and_none_that_follow_from_them(check):
    done = check(FAULTY)
    found = errors(done.stdout)
    assert_marked_errors(found)
    assert done.returncode == 1 and f"{len(found)} errors in 1 of 1 file" in done.stderr
    nodes = {line: node for line, _, node in found}
    assert nodes[6] == "/ietf-interfaces:interfaces/interface[name='west']/enabled"
    assert nodes[36] == f"{ISIS}/interfaces/interface[name='west']/metric/value"


def test_serve_gives_the_same_report_and_keeps_nothing(new_server, tmp_path):
    (tmp_path / "r1.xml").write_text(FAULTY)
    server = new_server("--config", tmp_path / "r1.xml")
    done = osiris(*server.arguments(), check=False)
    assert done.returncode == 1
    assert_marked_errors(errors(done.stderr, re.escape(str(tmp_path / "r1.xml"))))
    (tmp_path / "r1.xml").write_text(config.SAMPLE)
    assert server.start().session().get_config().values("metric/value") == ["20"]


def test_json_has_lines_too(check):
    found = errors(check(JSON).stdout)
    expected = {6: "add 'type'", 7: "without quotes", 9: "did you mean 'description'"}
    assert [line for line, _, _ in found] == list(expected)
    assert all(expected[line] in message for line, message, _ in found)


def test_more_errors_than_an_edit_reports(check):
    entries = (f"\n{config.interface_entry(f'e{n}', '<enabled>1</enabled>')}" for n in range(150))
    lines = [line for line, _, _ in errors(check(config.interfaces(*entries)).stdout)]
    assert lines == sorted(2 * [*range(2, 152)])


def test_the_rules_of_the_server_itself_count(check):
    rule = "<rule><name>r</name><action>deny</action><path>/*[1]/..</path></rule>"
    nacm = config.within("rule-list", "<name>l</name>", rule)
    done = check(f"<nacm {config.xmlns('ietf-netconf-acm')}>\n{nacm}</nacm>")
    [(line, _, node)] = errors(done.stdout)
    assert line == 2 and node.endswith("rule[name='r']/path")


def test_files_as_people_save_them(check):
    xml = config.SAMPLE.replace("><", ">\n<")
    data = json.loads(JSON)
    del data["ietf-interfaces:interfaces"]["interface"][1:]
    forms = [
        xml.replace("\n", "\r\n").encode("utf-8-sig"),
        f"<?xml version='1.0' encoding='UTF-16'?>{xml}".encode("utf-16"),
        f"<config>{xml}</config>".encode("utf-16-be"),
        f'<rpc-reply xmlns="{BASE}" message-id="7"><data>{xml}</data></rpc-reply>]]>]]>\n',
        json.dumps(data, indent=2).replace("\n", "\r\n").encode("utf-16"),
        json.dumps({"ietf-restconf:data": data}).encode("utf-8-sig"),
    ]
    done = check(*forms)
    assert done.stdout.splitlines() == [f"{n}: valid" for n in range(len(forms))]
    assert done.returncode == 0


def test_lines_are_those_of_the_editor(check):
    saved = (FAULTY.replace("\n", end).encode("utf-16") for end in ("\r\n", "\r"))
    report = check(*saved).stdout
    for name in "01":
        assert_marked_errors(errors(report, name))


def test_an_unreadable_file_does_not_hide_the_next(check, tmp_path):
    contents = ["", "<a>\n<b>\n</a>", '{\n"a": 1,\n}', b"<a>\n\xfc</a>", "a: b", " " * 5000]
    flags = ["--max-message-bytes", "4KiB", tmp_path / "absent"]
    done = check(*contents, config.SAMPLE, flags=flags)
    expected = [
        "absent: No such file",
        "0: the file is empty",
        "1:3: .*expected `</b>`",
        "2:3: bad JSON",
        "3: line 2 is neither UTF-8",
        "4: XML starts with",
        "5: .*--max-message-bytes",
        "6: valid",
    ]
    for pattern, line in zip(expected, done.stdout.splitlines(), strict=True):
        assert re.match(pattern, line)
    assert done.returncode == 1 and "7 errors in 7 of 8 files" in done.stderr


def test_the_report_holds_no_secret_and_no_control_character(check):
    key = {"key-id": "1", "crypto-algorithm": "md5", "key-string": {"hexadecimal-string": "s3cr3t"}}
    chains = {"ietf-key-chain:key-chains": {"key-chain": [{"name": "a\nb\u009b", "key": [key]}]}}
    report = check(json.dumps(chains)).stdout
    [(_, message, _)] = errors(report)
    assert "hexadecimal-string" in message and "s3cr3t" not in report
    assert len(report.splitlines()) == 2 and "\u009b" not in report


def test_yang_dir(check, server):
    rack = f"<rack {config.xmlns('ietf-interfaces')}>7</rack>"
    server.extend_schema("leaf rack { type uint8; }")
    assert check(rack).returncode == 1
    assert check(rack, flags=["--yang-dir", server.directory]).returncode == 0


def test_a_module_that_does_not_compile_is_told_by_its_node(check, tmp_path):
    head = 'namespace "urn:osiris:yang:osiris-layout"; prefix layout;'
    module = f"module osiris-layout {{ {head} leaf rack {{ type uint8; default 300; }} }}"
    (tmp_path / "osiris-layout.yang").write_text(module)
    done = check(config.SAMPLE, flags=["--yang-dir", tmp_path])
    assert done.returncode == 1 and "/osiris-layout:rack: Invalid default" in done.stderr
