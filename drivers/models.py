"""Saved RSA models, one file each."""

from dataclasses import dataclass

from breathlab.core.breath.amplifier import VolumeUnit
from breathlab.core.rsa.model import RsaModel
from breathlab.drivers.store import Store


@dataclass(frozen=True)
class SavedModel:
    """`unit` is that of the volume on which it was fitted."""

    model: RsaModel
    unit: VolumeUnit
    subject: str = ""
    made: str = ""


MODELS = Store("model", SavedModel)
