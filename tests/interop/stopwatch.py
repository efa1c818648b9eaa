"""For the signing benchmark: prints the best seconds to sign and to verify a folder's document."""

import functools
import sys
import timeit
from pathlib import Path

import independent

folder = Path(sys.argv[1])
independent.cose_key = functools.cache(independent.cose_key)
sign = functools.partial(
    independent.sign, (folder / "document").read_bytes(), folder / "key", "ES256", "k"
)
verify = functools.partial(independent.verify, sign(), folder / "public")
assert verify()
print([min(timeit.repeat(work, number=1, repeat=5)) for work in (sign, verify)])
