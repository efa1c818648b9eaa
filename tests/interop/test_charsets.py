"""Whatever is accepted in a legacy XML encoding reads the same in libxml2, iconv and Python."""

import json
import subprocess

import pytest
from lxml import etree
from product import tool, yangprov

ONE_BYTE = [f"iso-8859-{number}" for number in [*range(1, 12), *range(13, 17)]]
ONE_BYTE += [f"windows-{number}" for number in range(1250, 1259)]
ONE_BYTE += ["tis-620", "koi8-r", "koi8-u", "ibm866", "macintosh", "cp819", "us-ascii"]
TWO_BYTES = ["shift_jis", "euc-jp", "gb2312", "gbk", "gb18030", "euc-kr", "big5"]


def document(label, text):
    return b'<?xml version="1.0" encoding="%s"?><a>%s</a>' % (label.encode(), text)


@pytest.mark.parametrize("label", ONE_BYTE + TWO_BYTES)
def test_only_what_all_readers_agree_on_is_accepted(keys, label):
    codes = [bytes([own]) for own in range(0x21, 0x100) if own not in b"<>&"]
    if label in TWO_BYTES:
        codes += [bytes([a, b]) for a in range(0x81, 0xFF) for b in range(0x40, 0xFF) if b != 0x7F]
    lines = b"\n".join(document(label, code) for code in codes)
    done = yangprov(
        "verify", "--key", keys()[1], "--lines", "--json", "-", stdin=lines, status=None
    )
    results = [json.loads(line)["result"] for line in done.stdout.splitlines()]
    accepted = [code for code, own in zip(codes, results, strict=True) if own == "unsigned"]
    assert len(accepted) > (6000 if label in TWO_BYTES else 85 if label == "us-ascii" else 130)

    # After a letter, with which iconv would join a combining mark.
    text = b"".join(b" a" + code for code in accepted)
    ours = yangprov("inspect", "--canonical", "-", stdin=document(label, text)).stdout.decode()[
        3:-4
    ]
    iconv = subprocess.run(
        [tool("iconv"), "-f", label, "-t", "utf-8"], input=text, capture_output=True
    )
    for other in [
        etree.fromstring(document(label, text)).text,
        iconv.stdout.decode(),
        text.decode(label),
    ]:
        assert other.split(" ") == ours.split(" ")
