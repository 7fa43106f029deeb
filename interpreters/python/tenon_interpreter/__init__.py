"""Gives Python what it expects of a machine, from what the host lets a plugin see."""
