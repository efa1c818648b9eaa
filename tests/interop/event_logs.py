"""Writes a TCG2 BIOS log and an IMA log, and makes the same extends in a TPM."""

import hashlib
import struct

BANKS = {0x04: "sha1", 0x0B: "sha256", 0x0C: "sha384"}
POST_CODE, NO_ACTION, SEPARATOR, IPL, ACTION = 1, 3, 4, 0x0D, 0x80000007


def sized(data):
    return struct.pack("<I", len(data)) + data


def boot(tpm, path):
    sizes = b"".join(
        struct.pack("<HH", id, hashlib.new(name).digest_size) for id, name in BANKS.items()
    )
    header = b"Spec ID Event03\0" + struct.pack("<I4BI", 0, 0, 2, 0, 2, len(BANKS)) + sizes + b"\0"
    log = struct.pack("<II20x", 0, NO_ACTION) + sized(header)
    events = [
        (0, POST_CODE, b"POST CODE"),
        (0, NO_ACTION, b"a remark"),
        (4, ACTION, b"Calling EFI Application"),
    ]
    events += [(pcr, SEPARATOR, bytes(4)) for pcr in range(8)] + [(4, IPL, b"kernel " * 6000)]
    for pcr, kind, data in events:
        digests = {id: hashlib.new(name, data).digest() for id, name in BANKS.items()}
        if kind == NO_ACTION:
            digests = {id: bytes(len(digest)) for id, digest in digests.items()}
        else:
            tpm.tool("pcrextend", f"{pcr}:sha256={digests[0x0B].hex()}")
        log += struct.pack("<III", pcr, kind, len(digests))
        log += b"".join(struct.pack("<H", id) + own for id, own in digests.items()) + sized(data)
    path.write_bytes(log)
    return path


def measure(tpm, path, name, is_violation=False, template_hash="sha1"):
    """As the kernel does: first the log, and then the TPM."""
    data = sized(b"sha256:\0" + hashlib.sha256(name).digest()) + sized(name + b"\0")
    logged = hashlib.new(template_hash, data).digest()
    with path.open("ab") as log:
        log.write(
            struct.pack("<I", 10)
            + (bytes(len(logged)) if is_violation else logged)
            + sized(b"ima-ng")
            + sized(data)
        )
    tpm.tool(
        "pcrextend", f"10:sha256={'ff' * 32 if is_violation else hashlib.sha256(data).hexdigest()}"
    )
