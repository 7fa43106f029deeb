"""Generates the parts of the Go and C SDKs that follow from wit/."""
