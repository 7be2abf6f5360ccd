"""The fake itself: who may ask, how often, and the ways to change its data."""

import math
import random
import time
from collections.abc import Callable
from typing import Any

from connector.sandbox.fake import Fake, Quota
from connector.sandbox.sitestacker.auth import authenticate
from connector.sandbox.sitestacker.changes import Changes
from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.paging import Listing, page
from connector.sandbox.sitestacker.refusal import Refusal
from connector.sandbox.sitestacker.routes import Routes
from connector.sandbox.sitestacker.search import Search
from connector.sandbox.sitestacker.seed_content import seed_content
from connector.sandbox.sitestacker.seed_giving import Giving
from connector.sandbox.sitestacker.seed_people import FIRST_NAMES, LAST_NAMES, seed_people
from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import ENTITIES, SECRET_MARK, Row
from connector.sandbox.sitestacker.timeline import Timeline
from connector.sandbox.wire import Request, Response

_VENDOR_MEDIA_TYPE = "application/vnd.sitestacker+json"
_LIKELIEST = Dialect()


class SiteStacker(Fake):
    """A charity's CRM with three years of giving.

    Records are read and changed in their stored form: ids are ints, times are aware datetimes,
    and links are ids (`donor_id`). Any other value is served exactly as it is given.
    """

    def __init__(
        self,
        people: int = 60,
        *,
        contributions: int | None = None,
        seed: int = 1,
        clock: Callable[[], float] = time.time,
        dialect: Dialect = _LIKELIEST,
    ) -> None:
        super().__init__(clock)
        self.dialect = dialect
        self.quota = Quota(5000)
        self.key_id = "k7harbor"
        self.secret = f"{SECRET_MARK}-signing-key"
        self._random = random.Random(seed)
        self._store = Store()
        timeline = Timeline(self.now(), self._random)
        seed_people(self._store, timeline, people)
        seed_content(self._store, timeline)
        Giving(self._store, timeline).seed(6 * people if contributions is None else contributions)

    def settings(self) -> dict[str, object]:
        return {
            "type": "sitestacker",
            "url": self.url,
            "key_id": self.key_id,
            "secret": self.secret,
            "timezone": self.dialect.timezone,
            "languages": ["en"],
            "entities": [ENTITIES["1"]],
        }

    def records(self, resource: str) -> list[Row]:
        """The live rows, by id. Change them through `edit`, which keeps the indexes right."""
        with self.lock:
            return self._store[resource].all()

    def add(self, resource: str, /, **fields: Any) -> Row:
        """Whatever it needs comes with it: a contribution brings its batch and transaction."""
        with self.lock:
            return self._changes().add(resource, fields)

    def edit(self, resource: str, id: int | str, /, *, silent: bool = False, **fields: Any) -> Row:
        with self.lock:
            return self._changes().edit(resource, int(id), fields, silent=silent)

    def remove(self, resource: str, id: int | str) -> None:
        """What the record owns goes with it. Other links to it are served as null."""
        with self.lock:
            self._changes().remove(resource, int(id))

    def live_a_little(self) -> None:
        pick = self._random.choice
        with self.lock:
            newcomer = self.add("people", firstname=pick(FIRST_NAMES), lastname=pick(LAST_NAMES))
            self.add("emails", person_id=newcomer["id"])
            self.add("addresses", person_id=newcomer["id"])
            regular = pick(self._store["people"].ids)
            for donor in (newcomer["id"], regular):
                self.add("contributions", donor_id=donor, amount=pick(("30.00", "75.00")))
            self.edit("people", regular, description="Asked for the annual report")
            mover = self._store["people"].rows[pick(self._store["people"].ids)]
            if home := self._store.follow("people", mover, "address"):
                self.edit("addresses", home["id"], address1=f"{pick(range(1, 99))} Orchard Close")

    def answer(self, request: Request) -> Response:
        now, limits = self.now(), {}
        try:
            authenticate(
                request,
                key_id=self.key_id,
                secret=self.secret,
                now=now,
                skew_status=self.dialect.skew_status,
            )
            if (quota := self.quota) is not None:
                allowed = quota.take(now.timestamp())
                limits = {
                    "RateLimit-Limit": str(quota.limit),
                    "RateLimit-Remaining": str(max(quota.limit - quota.used, 0)),
                    "RateLimit-Reset": str(math.ceil(quota.resets_at)),
                }
                if not allowed:
                    raise Refusal(429, "The hourly request limit is used up")
            response = self._read(request, self.dialect)
        except Refusal as refusal:
            response = refusal.response
        response.headers.update(limits)
        return response

    def _read(self, request: Request, dialect: Dialect) -> Response:
        accepted = request.headers.get("accept", "")
        if dialect.needs_vendor_media_type and _VENDOR_MEDIA_TYPE not in accepted:
            raise Refusal(406, f"Ask for {_VENDOR_MEDIA_TYPE}; version=1")
        if request.method != "GET":
            raise Refusal(403, "This key may only read")
        target = Routes(self._store, dialect).resolve(request.path)
        if not isinstance(target, Listing):
            return Response(200, target)
        found = Search(self._store, target.resource, dialect).parse(request.params.get("search"))
        return page(target, found, request.headers.get("range"), dialect)

    def _changes(self) -> Changes:
        return Changes(self._store, self.now(), move_parents=self.dialect.children_move_parents)
