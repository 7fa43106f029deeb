"""Write Tenon plugins in Python. docs/plugins.md is the guide, and wit/ documents each call."""

from tenon_sdk import contract, effects, files, host, targets, tools
from tenon_sdk.hooks import Inference, Inferred, InferredEdge, Validation
from tenon_sdk.manifest import Field, Plugin
from tenon_sdk.targets import Target
from tenon_sdk.tasks import Error, gather
from tenon_sdk.testing import TestPlan, TestRequest

__all__ = [
    "Error",
    "Field",
    "Inference",
    "Inferred",
    "InferredEdge",
    "Plugin",
    "Target",
    "TestPlan",
    "TestRequest",
    "Validation",
    "contract",
    "effects",
    "files",
    "gather",
    "host",
    "targets",
    "tools",
]
