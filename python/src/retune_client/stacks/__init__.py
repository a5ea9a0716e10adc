"""Pulses as a control stack's own objects. Each function imports its stack's package when it is called."""

from ._laboneq import to_laboneq
from ._qblox import QbloxSequencer, to_qblox
from ._qick import QickGates, to_qick
from ._source import pulses
from ._state import patch_qibolab, patch_quam

__all__ = ["QbloxSequencer", "QickGates", "patch_qibolab", "patch_quam", "pulses", "to_laboneq", "to_qblox", "to_qick"]
