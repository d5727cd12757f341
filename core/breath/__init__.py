"""From belts to volume, and from volume to breaths."""
