"""Stateful fakes of the vendors' APIs over real HTTP. Shares no code with the client."""
