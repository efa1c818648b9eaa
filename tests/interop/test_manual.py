"""What the manual and the help show is so. BLESS=1 writes the listing of the help again."""

import os
import re
import sys

from product import ROOT, YANGPROV, Process, run, secret, tool, yangprov

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def help_of(*command):
    text = yangprov(*command, "--help").stdout.decode()
    listed = re.findall(r"^  (\S+)", text.partition("Commands:\n")[2].partition("\n\n")[0], re.M)
    below = [help_of(*command, name) for name in listed if name != "help"]
    return "\n".join([f"$ {' '.join(['yangprov', *command])} --help\n{text}", *below])


def test_the_listing_of_the_help_is_up_to_date():
    listing, now = ROOT / "tests/surface/help.txt", re.sub(r" +\n", "\n", help_of())
    if os.environ.get("BLESS"):
        listing.write_text(now)
    assert now.splitlines() == listing.read_text().splitlines()


def test_the_commands_in_the_manual_run(serve, tmp_path):
    """Those for a TPM, Kafka, UDP and the C library are in the tests of those."""
    server = serve()

    def follow(page):
        script = "".join(blocks(f"docs/{page}.md", "sh")).replace("\\\n", "")
        script = re.sub(r"(?m)^(cargo |yangprov serve |.*(kafka|udp)://).*\n", "", script)
        script = script.replace("127.0.0.1:8830", server.netconf)
        path = {"PATH": f"{YANGPROV.parent}:{os.environ['PATH']}", "no_proxy": "*"}
        script = script.replace("127.0.0.1:8443", server.restconf)
        script = script.replace("-u admin:$(cat password)", "-K login")
        return run("sh", "-ec", script, cwd=tmp_path, env=os.environ | path).stdout

    # This password has a space in it, which the manual's short form would split.
    (tmp_path / "login").write_text(f'user = "admin:{server.PASSWORD}"\n')
    assert b"BEGIN PUBLIC KEY" in follow("keys")
    assert b'"result":"valid"' in follow("command-line")
    run("bash", "-n", tmp_path / "yangprov.bash")
    assert "blind" in (tmp_path / "man1/yangprov-log-add.1").read_text()
    assert b"valid" in follow("server")
    (listener,) = blocks("docs/server.md", "python")
    listener = listener.replace("8830", str(server.netconf_port))
    assert b"<provenance" in run(sys.executable, "-c", listener, cwd=tmp_path).stdout

    assert b"0 missing" in follow("receipts")
    assert b"Every valid message" in follow("audit")


def test_the_gateways_page_runs_against_netconfd(netconfd, tmp_path):
    start, subscribe, _ = (own.replace("\\\n", "") for own in blocks("docs/gateway.md", "sh"))
    start = start.replace(":8831", ":0").replace("netconf://127.0.0.1:8830", netconfd.url)
    scan = run(tool("ssh-keyscan"), "-p", netconfd.port, "127.0.0.1").stdout
    (tmp_path / "device_host_key.pub").write_bytes(scan)
    secret(tmp_path / "password", netconfd.PASSWORD)
    gateway = Process(YANGPROV, *start.split()[1:], cwd=tmp_path)
    try:
        address = re.search(r"netconf=(\S+)", gateway.line())[1]
        words = subscribe.replace("127.0.0.1:8831", address).split()[1:]
        assert yangprov(*words, cwd=tmp_path).stdout.startswith(b"valid")
    finally:
        gateway.stop()


def test_each_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
                names = [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in titles]
                assert anchor in names, (page, path, anchor)


def test_the_conformance_table_names_real_tests():
    cited = re.findall(r"`([\w/]+\.\w+)::(\w+)`", (ROOT / "docs/conformance.md").read_text())
    assert len(cited) > 20
    for path, name in cited:
        assert re.search(rf"(def|fn) {name}\(", (ROOT / path).read_text()), (path, name)


def test_the_readme_shows_lines_of_the_example():
    (heart,) = blocks("README.md", "rust")
    for line in heart.splitlines():
        assert line.partition("//")[0].strip() in (ROOT / "examples/host.rs").read_text()
