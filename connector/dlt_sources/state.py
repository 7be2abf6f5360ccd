"""Keeps the ledger in dlt's state, so that a resource that dlt resets is loaded again.

A parent and its children share their progress, as reading the one is what finds the others. So each
resource holds the progress of its whole family, with a list of the resources that it is true for.
"""

import time
import uuid
from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import Any

import dlt

from connector.streams.ledger import FORMAT

_BY_STREAM = ("streams", "tables")


class LedgerState:
    def __init__(self, resources: Mapping[str, str], families: Collection[set[str]]) -> None:
        """`resources` has the resource's name for each selected stream."""
        self._shared = dlt.current.source_state()
        self._own = {name: dlt.current.resource_state(at) for name, at in resources.items()}
        self._families = families
        # These have never been loaded, or were reset since.
        self.new = {name for name, state in self._own.items() if "id" not in state}
        for name in self.new:
            self._own[name]["id"] = uuid.uuid4().hex

    def restore(self) -> dict[str, Any]:
        ledger = {"format": FORMAT, **self._shared.get("ledger", {})}
        usable = [self._usable(family) for family in self._families]
        for part in _BY_STREAM:
            ledger[part] = {k: v for held in usable for k, v in held.get(part, {}).items()}
        return deepcopy(ledger)

    def save(self, ledger: dict[str, Any], delivered: set[str]) -> None:
        """A family moves on only once all its rows have been handed over."""
        self._shared["ledger"] = {k: v for k, v in ledger.items() if k not in _BY_STREAM}
        for family in self._families:
            members = self._members(family)
            if members.keys() <= delivered:
                progress = {"for": members, "at": time.time()} | {
                    part: {k: v for k, v in ledger.get(part, {}).items() if k in family}
                    for part in _BY_STREAM
                }
                for name in members:
                    self._own[name]["progress"] = progress

    def _members(self, family: set[str]) -> dict[str, str]:
        return {name: state["id"] for name, state in self._own.items() if name in family}

    def _usable(self, family: set[str]) -> dict[str, Any]:
        members = self._members(family)
        held = (self._own[name].get("progress") for name in members)
        true = [one for one in held if one and members.items() <= one["for"].items()]
        return max(true, key=lambda one: one["at"], default={})
