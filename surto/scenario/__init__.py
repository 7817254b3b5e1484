"""Scenario files, the `Scenario` message, and the ways between them."""
