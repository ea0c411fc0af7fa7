"""Who is calling, and whether they may."""

import hashlib
import hmac
from collections.abc import Sequence

from pydantic import SecretStr

from lundberg_service.gateway.errors import Refusal, retry_after
from lundberg_workers.store.jobs import Jobs

ANONYMOUS = "anonymous"


class Access:
    def __init__(self, keys: Sequence[SecretStr], per_minute: int, jobs: Jobs) -> None:
        # Digests are all of one length, so the time of a comparison does not even give a key's length away.
        self._digests = [_digest(key.get_secret_value()) for key in keys]
        self._per_minute, self._jobs = per_minute, jobs

    async def admit(self, authorization: str) -> str:
        """The owner of the caller's jobs: a name from which the key cannot be read."""
        if not self._digests:
            return ANONYMOUS
        scheme, _, token = authorization.partition(" ")
        offered = _digest(token.strip())
        matches = [hmac.compare_digest(offered, digest) for digest in self._digests]
        if scheme.lower() != "bearer" or not any(matches):
            detail = "Send a valid API key, as `Authorization: Bearer KEY`."
            raise Refusal(401, "Unauthorized", detail, {"WWW-Authenticate": "Bearer"})
        owner = offered.hex()[:32]
        if self._per_minute and (pause := await self._jobs.throttle(owner, self._per_minute)):
            detail = f"This key has made its {self._per_minute:,} requests for this minute."
            raise Refusal(429, "Rate limit", detail, retry_after(pause))
        return owner


def _digest(key: str) -> bytes:
    return hashlib.sha256(b"lundberg api key " + key.encode()).digest()
