"""Pastes the manual's examples into a shell, and compares what they print with what the pages show.

A `text` block that follows an `sh` block is that block's output, with standard error.
"""

import contextlib
import os
import re
import signal
import subprocess

import pytest
from product import ROOT, TARGET, YANGPROV, Process, need
from test_manual import blocks

END = "end of the block, status "
# What differs from one run to the next: times, and fingerprints as kids.
VARIABLE = r"\d{4}-\d\d-\d\dT[\d:.]+Z|\b[0-9a-f]{16}\b"


def examples(page):
    """Each sh block, with the output that the page shows for it, or None."""
    fenced = re.findall(r"```(\w*)\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)
    following = [*fenced[1:], ("", "")]
    for (language, script), (next_language, text) in zip(fenced, following, strict=True):
        if language == "sh":
            yield script, text if next_language == "text" else None


class Shell(Process):
    """One shell, in which a server that a page starts on a fixed port gets a free one instead."""

    def __init__(self, folder, **variables):
        variables = os.environ | {"PATH": f"{YANGPROV.parent}:{os.environ['PATH']}"} | variables
        options = {"cwd": folder, "env": variables, "start_new_session": True}
        super().__init__("sh", "-c", "exec sh -e 2>&1", stdin=subprocess.PIPE, **options)
        self.real_addresses = {}

    def paste(self, script):
        """Gives the lines that `script` prints. Waits for any server that it starts."""
        listening = re.search(r"--netconf (\S+)", script)
        if listening:
            script = script.replace(listening[0], "--netconf 127.0.0.1:0")
        for shown, real in self.real_addresses.items():
            script = script.replace(shown, real)
        self.process.stdin.write(f'{script}\nprintf "\\n{END}%s\\n" $?\n'.encode())
        self.process.stdin.flush()

        lines, has_ended, is_starting = [], False, bool(listening)
        while is_starting or not has_ended:
            line = self.line()
            assert line is not None, (script, lines)
            if line.startswith(END):
                assert line == f"{END}0", (script, lines)
                has_ended = True
                continue
            if is_starting:
                # The server's line may come before or after the end of the block.
                ready = re.match(r"ready netconf=(\S+)", line)
                if ready:
                    self.real_addresses[listening[1]] = ready[1]
                    line = line.replace(ready[1], listening[1])
                    is_starting = False
            if line:
                lines.append(line)
        return lines

    def check(self, script, shown):
        printed = "\n".join(self.paste(script))
        if shown is not None:
            assert re.sub(VARIABLE, "…", printed) == re.sub(VARIABLE, "…", shown.strip())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        """Also ends any server that a failed test has left in this shell's process group."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGTERM)
        self.process.stdin.close()
        self.wait()


def test_the_walk_through_prints_what_its_page_shows(tmp_path):
    with Shell(ROOT, TMPDIR=str(tmp_path)) as shell:
        for script, shown in examples("walkthrough"):
            shell.check(script.replace("$PWD/target", str(TARGET)), shown)
    (archive,) = tmp_path.glob("*/archive.xml")
    (envelope,) = blocks("docs/walkthrough.md", "xml")
    start_tags = re.findall(r"<\w[^>]*>", envelope)
    assert re.search(".*".join(map(re.escape, start_tags)), archive.read_text())


def test_the_gateways_page_runs_against_the_walk_throughs_router(tmp_path):
    _, start_router, copy_its_key, *_ = blocks("docs/walkthrough.md", "sh")
    start_gateway, subscribe, _ = blocks("docs/gateway.md", "sh")
    with Shell(tmp_path) as shell:
        for script in [start_router, copy_its_key, f"{start_gateway.strip()} &"]:
            shell.paste(script)
        assert "yangprov: 1 valid, 0 not valid" in shell.paste(subscribe)


@pytest.mark.parametrize(
    "page", ["audit", "collectors", "command-line", "format", "keys", "receipts", "security"]
)
def test_a_page_runs_in_an_empty_folder_and_prints_what_it_shows(page, tmp_path):
    """Commands for Kafka and UDP are in the tests of those."""
    with Shell(tmp_path) as shell:
        for script, shown in examples(page):
            if not re.search("cargo |kafka://|udp://", script):
                shell.check(script, shown)


def test_the_c_librarys_page_signs_and_verifies(tmp_path):
    installed = need(TARGET / "installed/lib", "the C library that make test installs")
    variables = {"PKG_CONFIG_PATH": str(installed / "pkgconfig"), "LD_LIBRARY_PATH": str(installed)}
    for name in ["ffi", ".venv"]:
        (tmp_path / name).symlink_to(ROOT / name)
    (script,) = blocks("docs/c.md", "sh")
    with Shell(tmp_path, **variables) as shell:
        assert "notification.xml: valid" in shell.paste(re.sub("make install .*", "", script))


def test_the_embedding_page_shows_lines_of_the_example_that_it_runs():
    (command,), (steps,) = (blocks("docs/embedding.md", language) for language in ["sh", "rust"])
    example = (ROOT / "examples/host.rs").read_text()
    assert command in example
    for line in steps.splitlines():
        assert line.partition("//")[0].strip() in example
