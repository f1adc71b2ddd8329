"""Seeds derived by name, so that adding one computation never shifts the numbers of another."""

import hashlib


def derive_seed(seed: int, *labels: object) -> int:
    """A 63-bit seed that depends only on ``seed`` and the text of the labels."""
    text = "\x1f".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1
