"""Sound output through PortAudio."""

import logging
from collections.abc import Callable
from typing import Any

from breathlab.core.errors import UserError
from breathlab.core.signals.channels import Array

BLOCK_FRAMES = 1024

Render = Callable[[int, float], Array | None]
"""Is given a number of frames, and the seconds until the first is heard. None ends the sound."""

log = logging.getLogger(__name__)


def _sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise UserError(
            "There is no sound, because PortAudio is missing (on Debian and Ubuntu: sudo apt-get "
            "install libportaudio2). Everything else works."
        ) from error
    return sounddevice


def output_devices() -> list[str]:
    """Each as "name, host API", which is how a device is chosen and remembered."""
    sounddevice = _sounddevice()
    return [
        f"{device['name']}, {sounddevice.query_hostapis(device['hostapi'])['name']}"
        for device in sounddevice.query_devices()
        if device["max_output_channels"]
    ]


class Speaker:
    """An output device, at its own rate. An empty name stands for the system's default."""

    def __init__(self, device: str = "") -> None:
        self._sounddevice = sounddevice = _sounddevice()
        try:
            self._stream = sounddevice.OutputStream(
                device=device or None, channels=1, blocksize=BLOCK_FRAMES, callback=self._fill
            )
        except (sounddevice.PortAudioError, ValueError) as error:
            raise UserError(
                f"There is no sound ({error}). Plug in a speaker or choose another device. "
                "Everything else works."
            ) from error
        self.rate_hz = float(self._stream.samplerate)

    @property
    def playing(self) -> bool:
        return bool(self._stream.active)

    def play(self, render: Render) -> None:
        self._render = render
        try:
            self._stream.start()
        except self._sounddevice.PortAudioError as error:
            self.close()
            raise UserError(f"There is no sound ({error}). Choose another device.") from error

    def close(self) -> None:
        self._stream.close()

    def _fill(self, out: Any, frames: int, times: Any, _: Any) -> None:
        # Some host APIs report no times, and then the stream's nominal latency has to do.
        latency_s = times.outputBufferDacTime - times.currentTime
        try:
            sound = self._render(frames, latency_s if 0 < latency_s < 2 else self._stream.latency)
        except Exception:
            log.exception("The sound failed")
            sound = None
        out[:, 0] = 0 if sound is None else sound
        if sound is None:
            raise self._sounddevice.CallbackStop
