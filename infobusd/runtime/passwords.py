"""Password hashes: `scrypt$log2(N)$r$p$salt$hash`, with the last two in hexadecimal."""

import hashlib
import hmac
import re
import secrets
import unicodedata

_HASH = re.compile(r"scrypt\$(1\d)\$([1-8])\$([1-9])\$((?:[0-9a-f]{2})+)\$([0-9a-f]{64})")
_COST = (15, 8, 3)  # 32 MiB; one of the settings that OWASP gives as equally strong


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COST), salt.hex(), _scrypt(password, salt, *_COST)])


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def verify_password(password: str, stored: str) -> bool:
    """Takes a good fraction of a second, by design."""
    _, log_n, r, p, salt, digest = stored.split("$")
    found = _scrypt(password, bytes.fromhex(salt), int(log_n), int(r), int(p))
    return hmac.compare_digest(found, digest)


def _scrypt(password: str, salt: bytes, log_n: int, r: int, p: int) -> str:
    secret = unicodedata.normalize("NFC", password).encode(errors="replace")
    return hashlib.scrypt(secret, salt=salt, n=2**log_n, r=r, p=p, maxmem=2**30, dklen=32).hex()
