"""Contingency screening and critical clearing times. `api` is the way in."""
