"""Runs a repository's own Pants plugins. It is written from the documented behaviour of Pants.

`api` says under which of Pants' modules each name is offered. A load starts in `backends`.
"""
